"""How compiled code reads the block of arguments that `arguments.py` packs.

Numba would pass a named tuple by value: about 150 machine words for a layer, in every call. Here it
is a reference into the block, which makes the kernels several times quicker, to run and to compile.
Fields are read as on the tuple itself.
"""

from __future__ import annotations

from functools import cache, reduce
from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from spacetime._search.compile import arguments
from spacetime._search.compile.arguments import ArrayKind, Kind, TupleKind
from spacetime._search.compile.fingerprint import digest

WORD = ir.IntType(64)
NUMBERS = {
    arguments.TRUTH: types.boolean,
    arguments.INTEGER: types.int64,
    arguments.UNSIGNED: types.uint64,
    arguments.REAL: types.float64,
}


class Reference(types.Type):  # type: ignore[misc]
    """The type of a named tuple that lies in the block."""

    def __init__(self, kind: TupleKind) -> None:
        self.kind = kind
        # Each field's kind, and its first word.
        self.fields: dict[str, tuple[Kind, int]] = {}
        offset = 0
        for name, member in zip(getattr(kind.cls, "_fields"), kind.members, strict=True):  # noqa: B009
            self.fields[name] = member, offset
            offset += arguments.words(member)
        super().__init__(f"{kind.cls.__name__}_{digest(arguments.described(kind))}")

    @property
    def key(self) -> Any:
        return self.name, self.kind.cls


@cache
def numba_type(kind: Kind) -> Any:
    if isinstance(kind, TupleKind):
        return Reference(kind)
    if isinstance(kind, ArrayKind):
        layout = "C" if kind.contiguous else "A"
        return types.Array(from_dtype(kind.dtype), kind.dimensions, layout, not kind.writeable)
    return NUMBERS[kind]


def read(context: Any, builder: Any, kind: Kind, block: Any, offset: int) -> Any:
    """Return the value that starts at a word of the block."""

    def word(number: int) -> Any:
        value = builder.load(builder.gep(block, [WORD(offset + number)], inbounds=True))
        # No kernel writes to the block, so LLVM may keep an array's address across stores.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, TupleKind):
        return builder.gep(block, [WORD(offset)], inbounds=True)
    if not isinstance(kind, ArrayKind):
        if kind == arguments.TRUTH:
            return builder.icmp_unsigned("!=", word(0), WORD(0))
        return builder.bitcast(word(0), context.get_value_type(NUMBERS[kind]))
    model, size = context.data_model_manager[numba_type(kind)], WORD(kind.dtype.itemsize)
    shape = [word(1 + axis) for axis in range(kind.dimensions)]
    strides = [word(1 + kind.dimensions + axis) for axis in range(kind.dimensions)]
    if kind.contiguous:
        strides[-1] = size
    parts = {
        "data": builder.inttoptr(word(0), context.get_value_type(model.get_type("data"))),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
        "nitems": reduce(builder.mul, shape),
        "itemsize": size,
    }
    array = model.get_value_type()(None)
    for name, value in parts.items():
        array = model.set(builder, array, value, name)
    return array


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, WORD.as_pointer())


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return numba_type(reference.fields[name][0]) if name in reference.fields else None


def _read_field(context: Any, builder: Any, reference: Reference, block: Any, name: str) -> Any:
    kind, offset = reference.fields[name]
    return read(context, builder, kind, block, offset)


register_model(Reference)(_Model)
infer_getattr(_Fields)
lower_getattr_generic(Reference)(_read_field)
