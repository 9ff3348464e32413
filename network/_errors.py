"""The package's errors and warnings. They live here because every other layer imports this one."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

_FAULTS_SHOWN = 25


class InputError(ValueError):
    """Input that cannot be used. `faults` lists every fault found, each with its place."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = list(self.faults[:_FAULTS_SHOWN])
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - _FAULTS_SHOWN} more")
        return "\n".join(lines)


class InputWarning(UserWarning):
    """Input that was used, but may not mean what its author intended."""


class Faults(list[str]):
    """Faults gathered while reading, so that the user sees them all at once."""

    def raise_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def suggest(word: str, known: Iterable[str]) -> str:
    """Return ` (did you mean "x"?)` for the known word nearest to `word`, or nothing."""
    folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    return f' (did you mean "{folded[nearest[0]]}"?)' if nearest else ""
