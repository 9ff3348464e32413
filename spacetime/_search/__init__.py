"""The one adaptive large neighbourhood search, compiled with numba."""
