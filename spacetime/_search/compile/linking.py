"""Compile a kernel for its callers only, leaving optimisation to the entry point.

Numba optimises and assembles every function together with all that it calls. For kernels six
calls deep that repeats the same work, and took minutes. Here each kernel is only translated, once,
and the entry point that links them is optimised as a whole.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import compiler, ir, ir_utils, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.core.untyped_passes import IRProcessing
from numba.extending import lower_builtin

Function = Callable[..., Any]
# The functions that test for a class at compile time, each with its class.
CLASS_TESTS: dict[Function, type] = {}


def make_callable(
    name: Function, pick: Callable[[tuple[Any, ...]], Function], inline: bool
) -> None:
    """Let compiled code call `name`. `pick` gives the function to run for the arguments' types."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = name

        def generic(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            widened = tuple(map(_widened, arguments))
            return _compiled(pick(widened), widened, inline).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _compiled(pick(signature.args), signature.args, inline)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, result.signature, values)

    infer_global(name, types.Function(Typing))
    lower_builtin(name, types.VarArg(types.Any))(call)


def _widened(kind: Any) -> Any:
    """All integers are one type to a kernel, so that it is compiled once."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _holds(kind: Any, wanted: type) -> bool:
    """Say if a numba type is a named tuple of a class, or has one among its members."""
    kind = getattr(kind, "target", kind)
    return isinstance(kind, types.BaseNamedTuple) and (
        kind.instance_class is wanted or any(_holds(member, wanted) for member in kind)
    )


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
                        results[step.target.name] = any(_holds(a, wanted) for a in state.args)
                        step.value = ir.Const(None, step.loc)
                        break
        for step in assignments:
            if getattr(step.value, "op", "") == "call" and step.value.func.name in results:
                step.value = ir.Const(results[step.value.func.name], step.loc)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return bool(results)


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_DecideClassTests, IRProcessing)
        passes.finalize()
        return [passes]


class _LinkOnly(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _compiled(function: Function, arguments: tuple[Any, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _LinkOnly(target.codegen(), function.__name__)
    return compiler.compile_extra(
        typing, target, function, arguments, None, flags, {}, library, _Compiler
    )
