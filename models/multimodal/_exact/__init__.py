"""The problem `multimodal` as flows on the space–time network, for the exact method."""
