"""How kernels are compiled and cached. All use of numba's internals is here."""
