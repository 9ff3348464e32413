"""Mode choice: mixed logit shares, and their split into whole pieces."""
