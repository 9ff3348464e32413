"""How kernels become machine code. This package holds all use of numba's internals.

`jit.py` has the decorators. An entry point's first call describes its `arguments`, takes a
`fingerprint`, and looks in the `cache`. Only if the code is not there does `translation` import
numba, which turns each kernel into LLVM's code. `machine_code` links, optimises and loads that.
"""
