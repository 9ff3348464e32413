"""The guard on XML files."""

from __future__ import annotations

from contextlib import suppress
from mmap import mmap
from xml.parsers import expat

from spacetime._base.errors import InputError


def refuse_definitions(content: str | mmap, name: str) -> None:
    """Refuse a document that defines entities or defaults, by which a few bytes become gigabytes.

    Only the part before the first element is parsed. Its other faults are the real parser's.
    """
    defines = False

    def doctype(_name: str, _system: str | None, _public: str | None, has_own: bool) -> None:
        nonlocal defines
        if defines := has_own:
            raise StopIteration

    def element(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, element
    with suppress(StopIteration, expat.ExpatError, LookupError, ValueError):
        parser.Parse(content, True)
    if defines:
        raise InputError(
            f"{name}: its <!DOCTYPE> defines XML entities or the like, which are not read, as they "
            "can expand without limit; delete it, or export the file again"
        )
