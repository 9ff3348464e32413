"""The problem `two_echelon` as flows on the space–time network, for the exact method."""
