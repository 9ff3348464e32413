"""The arrays that hold a solution during the search, and the kernels that keep them consistent."""
