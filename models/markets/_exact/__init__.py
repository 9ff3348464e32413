"""The problem `markets` as flows on the space–time network, for the exact method."""
