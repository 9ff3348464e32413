"""Link translated kernels into machine code, and load it. This takes LLVM, but not numba."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from llvmlite import binding as llvm

# The one function that the machine code exports. It takes the block of arguments and room for the
# results, and returns 0 unless a kernel has raised an error.
SYMBOL = "spacetime_entry"
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p, ctypes.c_char_p)


class MachineCode(NamedTuple):
    code: bytes  # An object file.
    imports: tuple[str, ...]  # The functions that it calls in the process, such as `exp`.
    results: str  # The codes by which `struct` unpacks the results.


@cache
def processor() -> tuple[str, str, str]:
    """Return the system, the processor's name and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # As in numba, this names another target, such as "generic" for code that runs anywhere.
    if name := os.environ.get("NUMBA_CPU_NAME"):
        return llvm.get_process_triple(), name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    """Return LLVM's description of this machine, with the options that numba gives it."""
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


def _optimiser() -> Any:
    # A higher level, or unrolled loops, take longer to compile and make the search no quicker.
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = False
    return llvm.create_pass_builder(_target_machine(), options)


def simplified(module: Any, symbol: str) -> bytes:
    """Return the bitcode of one translated kernel, tidied, with all else in its module private."""
    _export_only(module, symbol)
    passes = llvm.create_new_module_pass_manager()
    if hasattr(passes, "add_sroa_pass"):  # llvmlite 0.44 lacks it.
        passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, _optimiser())
    return bytes(module.as_bitcode())


def linked(kernels: Iterable[bytes], results: str) -> MachineCode:
    """Link an entry point's bitcode with that of all its kernels, and optimise them as a whole."""
    module, *others = map(llvm.parse_bitcode, kernels)
    for other in others:
        module.link_in(other)
    _export_only(module, SYMBOL)
    optimiser = _optimiser()
    optimiser.getModulePassManager().run(module, optimiser)
    names = [function.name for function in module.functions if function.is_declaration]
    imports = tuple(name for name in names if not name.startswith("llvm."))
    return MachineCode(_target_machine().emit_object(module), imports, results)


def _export_only(module: Any, symbol: str) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = "internal"


def loaded(code: MachineCode) -> Any:
    """Return the entry point as a C function. A call of it releases the GIL."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    if sys.platform != "linux" or not all(map(llvm.address_of_symbol, code.imports)):
        # numba supplies what the system's C library lacks.
        import_module("numba.core.registry").cpu_target.target_context.refresh()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.code))
    engine.finalize_object()
    function: Any = _SIGNATURE(engine.get_function_address(SYMBOL))
    function.engine = engine  # The code lives as long as its engine.
    return function
