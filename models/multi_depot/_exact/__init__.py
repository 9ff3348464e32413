"""The problem `multi_depot` as flows on the space–time network, for the exact method."""
