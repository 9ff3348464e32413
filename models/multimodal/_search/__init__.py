"""The problem `multimodal` for the adaptive large neighbourhood search."""
