"""Have numba translate each kernel into LLVM's code, once for all entry points and problems.

Numba would optimise and assemble every function together with all that it calls. For kernels six
calls deep that repeats the same work, and takes minutes. Here a kernel only names those that it
calls, and is cached on its own. The entry point that links them is optimised as a whole.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from llvmlite import ir as llvm_ir
from numba.core import compiler, ir, ir_utils, typed_passes, types, typing, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from spacetime._search.compile import arguments, cache, machine_code
from spacetime._search.compile.fingerprint import checks_bounds, fingerprint
from spacetime._search.compile.reference import NUMBERS, WORD, Reference, numba_type, read
from spacetime._search.compile.registry import CLASS_TESTS, KERNELS, Function, Hook


class _Translation(NamedTuple):
    """One kernel, for one set of argument types."""

    symbol: str  # Its name in the code and in the cache, which ends in its fingerprint.
    result: Any  # The numba type that it returns.
    bitcode: bytes
    callees: tuple[str, ...]  # The symbols of the kernels that it calls.


_TRANSLATIONS: dict[str, _Translation] = {}
_SYMBOLS: dict[tuple[Function, tuple[Any, ...], bool], str] = {}
_KNOWN_TO_NUMBA: set[Function] = set()


def compiled(entry: Function, kinds: Sequence[arguments.Kind]) -> machine_code.MachineCode:
    """Return the machine code of an entry point, for arguments of these kinds."""
    with global_compiler_lock, _without_garbage_collection():
        for kernel in KERNELS.keys() - _KNOWN_TO_NUMBA:
            _make_callable(kernel)
        first = _translation(entry, tuple(map(numba_type, kinds)))
        wrapper, results = _wrapper(first, kinds)
        symbols = [first.symbol]
        for symbol in symbols:
            symbols += [s for s in _TRANSLATIONS[symbol].callees if s not in symbols]
        return machine_code.linked([wrapper, *(_TRANSLATIONS[s].bitcode for s in symbols)], results)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Collect seldom: numba makes millions of objects, and scanning them takes a tenth longer."""
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000, *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _translation(kernel: Function, given: tuple[Any, ...]) -> _Translation:
    """Return a kernel's translation: from memory, else from the cache, else from numba."""
    if isinstance(kernel, Hook):
        kernel = kernel.version(given[0].kind.cls)
    if (key := (kernel, given, checks_bounds())) not in _SYMBOLS:
        text = f"{given} inlined: {KERNELS.get(kernel)}"
        symbol = f"{kernel.__name__}-{fingerprint(kernel, text, _classes(given))}"
        if not _loaded(symbol):
            _TRANSLATIONS[symbol] = _translated(kernel, given, symbol)
            cache.write(f"kernels/{symbol}.bc", tuple(_TRANSLATIONS[symbol]))
        _SYMBOLS[key] = symbol
    return _TRANSLATIONS[_SYMBOLS[key]]


def _loaded(symbol: str) -> bool:
    """Load a translation and all that it calls from the cache, if they are there."""
    if symbol not in _TRANSLATIONS and (saved := cache.read(f"kernels/{symbol}.bc")):
        translation = _Translation(*saved)
        if all(map(_loaded, translation.callees)):
            _TRANSLATIONS[symbol] = translation
    return symbol in _TRANSLATIONS


def _classes(given: Sequence[Any]) -> list[type]:
    """Return the classes of the named tuples among some numba types."""
    classes: list[type] = []
    for kind in given:
        if isinstance(kind, Reference):
            classes += arguments.classes_in(kind.kind)
        elif isinstance(kind, types.BaseTuple):
            classes += _classes(kind)
    return classes


def _translated(kernel: Function, given: tuple[Any, ...], symbol: str) -> _Translation:
    target = cpu_target.target_context
    library = _Library(target.codegen(), kernel.__name__)
    library.is_inlined = bool(KERNELS.get(kernel))
    result = compiler.compile_extra(
        _TYPING, target, kernel, given, None, _FLAGS, {}, library, _Compiler
    )
    library.finalize()
    module = library._final_module
    module.get_function(result.fndesc.mangled_name).name = symbol
    bitcode = machine_code.simplified(module, symbol)
    callees = tuple(f.name for f in module.functions if f.name in _TRANSLATIONS)
    return _Translation(symbol, result.signature.return_type, bitcode, callees)


def _make_callable(kernel: Function) -> None:
    """Let other kernels call this one."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = kernel

        def generic(self, given: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            # All integers are one type to a kernel, so that it is translated once.
            wide = [
                types.int64 if isinstance(t, types.Integer) else types.unliteral(t) for t in given
            ]
            return _translation(kernel, tuple(wide)).result(*wide)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = _translation(kernel, signature.args)
        status, result = _call(context, builder, callee, signature.args, values)
        with builder.if_then(status.is_error, likely=False):
            context.call_conv.return_status_propagate(builder, status)
        return result

    infer_global(kernel, types.Function(Typing))
    lower_builtin(kernel, types.VarArg(types.Any))(call)
    _KNOWN_TO_NUMBA.add(kernel)


def _call(context: Any, builder: Any, callee: _Translation, given: Any, values: Any) -> Any:
    """Emit a call by the callee's symbol, and return its status and its result."""
    function = builder.module.globals.get(callee.symbol)
    if function is None:
        kind = context.call_conv.get_function_type(callee.result, given)
        function = llvm_ir.Function(builder.module, kind, callee.symbol)
    return context.call_conv.call_function(builder, function, callee.result, given, values)


def _wrapper(entry: _Translation, kinds: Sequence[arguments.Kind]) -> tuple[bytes, str]:
    """Return the bitcode of the C function that Python calls, and the kinds of its results."""
    context = cpu_target.target_context
    module = context.create_module("entry")
    signature = llvm_ir.FunctionType(llvm_ir.IntType(32), [WORD.as_pointer()] * 2)
    function = llvm_ir.Function(module, signature, machine_code.SYMBOL)
    builder, (block, room) = llvm_ir.IRBuilder(function.append_basic_block()), function.args
    values, offset = [], 0
    for kind in kinds:
        values.append(read(context, builder, kind, block, offset))
        offset += arguments.words(kind)
    status, result = _call(context, builder, entry, tuple(map(numba_type, kinds)), values)
    returned = [] if entry.result == types.none else [(entry.result, result)]
    if isinstance(entry.result, types.BaseTuple):
        returned = [(t, builder.extract_value(result, k)) for k, t in enumerate(entry.result)]
    codes = {types.Boolean: arguments.TRUTH, types.Integer: arguments.INTEGER}
    results = ""
    for number, (kind, value) in enumerate(returned):
        code = codes.get(type(types.unliteral(kind)), arguments.REAL)
        wide = types.int64 if code == arguments.TRUTH else NUMBERS[code]
        word = builder.bitcast(context.cast(builder, value, kind, wide), WORD)
        builder.store(word, builder.gep(room, [WORD(number)]))
        results += code
    builder.ret(builder.zext(status.is_error, signature.return_type))
    return llvm.parse_assembly(str(module)).as_bitcode(), results


@register_pass(mutates_CFG=False, analysis_only=False)
class _DecideClassTests(FunctionPass):  # type: ignore[misc]
    """Replace each class test by its result, so that numba drops the branch that is not taken."""

    _name = "decide_class_tests"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code, results = state.func_ir, {}
        assignments = [a for block in code.blocks.values() for a in block.find_insts(ir.Assign)]
        for step in assignments:
            if isinstance(step.value, ir.Global):
                for test, wanted in CLASS_TESTS.items():
                    if step.value.value is test:
                        results[step.target.name] = wanted in _classes(state.args)
                        step.value = ir.Const(None, step.loc)
                        break
        for step in assignments:
            if getattr(step.value, "op", "") == "call" and step.value.func.name in results:
                step.value = ir.Const(results[step.value.func.name], step.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return bool(results)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    """Numba's steps, without those for closures, array expressions and reference counts."""

    def define_pipelines(self) -> list[Any]:
        passes = PassManager("kernel")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            _DecideClassTests,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Collects a kernel's code, and that of the built-in functions that it calls."""

    is_inlined = False

    def add_ir_module(self, module: Any) -> None:
        # Once the code is parsed, older versions of llvmlite would mark the result instead.
        for function in module.functions if self.is_inlined else ():
            if function.blocks and not function.linkage:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Typing(typing.Context):  # type: ignore[misc]
    """Remembers the type of each call. Numba would try dozens of rules for every `a + b`."""

    def __init__(self) -> None:
        super().__init__()
        self._calls: dict[Any, Any] = {}

    def resolve_function_type(self, function: Any, given: Any, keywords: Any) -> Any:
        if (key := (function, tuple(given), tuple(dict(keywords).items()))) not in self._calls:
            self._calls[key] = super().resolve_function_type(function, given, keywords)
        return self._calls[key]


class _Flags(compiler.Flags):  # type: ignore[misc]
    """The compiler's options, as one object that is quick to compare.

    Numba compares them field by field for every operator that it meets, which takes a fifth longer.
    """

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    def copy(self) -> _Flags:
        return self


# Kernels allocate nothing, so they need no reference counts, which would cost two atomic operations
# for each array in every call.
_FLAGS, _TYPING = _Flags(), _Typing()
_FLAGS.no_compile = _FLAGS.no_cpython_wrapper = _FLAGS.no_cfunc_wrapper = True
_FLAGS.nrt, _FLAGS.error_model = False, "numpy"
