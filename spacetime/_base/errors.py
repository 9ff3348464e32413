"""The package's errors and warnings. They live here because every other layer imports this one."""

from __future__ import annotations

import difflib
import re
from bisect import bisect
from collections.abc import Iterable
from functools import cached_property

_FAULTS_SHOWN, _ALIKE_SHOWN, _KINDS_SHOWN, _LONGEST_LINE = 25, 5, 100, 2000
# What differs between faults of one kind: the values that they quote, but not a sheet's name.
_PARTICULARS = re.compile(r'(?<!sheet )(?<!column )(?<!key )(?<= )"[^"]*"|-?\d[\d.,:]*')
_HINT = re.compile(r" \(did you mean .*")
_NEIGHBOURS, _LONGEST_WORD = 50, 200


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`.

    Parameters
    ----------
    *faults
        A message for each fault found, with its place and its cause. The attribute `faults` keeps
        all of them. If there are many, the error's own text shows only a few of each kind.

    Examples
    --------
    >>> try:
    ...     st.read_case("no-such-folder")
    ... except st.InputError as error:
    ...     print(error.faults)
    ('no-such-folder does not exist',)
    """

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = self.faults if len(self.faults) <= _FAULTS_SHOWN else _digest(self.faults)
        half = _LONGEST_LINE // 2
        text = "\n".join(
            line if len(line) <= _LONGEST_LINE else f"{line[:half]} ... {line[-half:]}"
            for line in lines
        )
        # A cell must not steer the terminal that shows it.
        return re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _digest(faults: Iterable[str]) -> list[str]:
    """Show some faults of each kind, so that a thousand of one do not hide the next."""
    kinds: dict[str, list[str]] = {}
    for fault in faults:
        kinds.setdefault(_PARTICULARS.sub("", _HINT.sub("", fault)), []).append(fault)
    groups, lines = list(kinds.values()), []
    shown = max(_ALIKE_SHOWN, _FAULTS_SHOWN // len(groups))
    for alike in groups[:_KINDS_SHOWN]:
        lines += alike[:shown]
        if len(alike) > shown:
            lines.append(f"... and {len(alike) - shown:,} more like that")
    if rest := sum(map(len, groups[_KINDS_SHOWN:])):
        lines.append(f"... and {rest:,} more")
    return lines


class InputWarning(UserWarning):
    """Input that was used, but may not mean what its author intended.

    To treat it as an error, call ``warnings.simplefilter("error", st.InputWarning)``.
    """


class Faults(list[str]):
    """Faults gathered while reading, so that the user sees them all at once."""

    def raise_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


class Speller:
    """Finds the known word nearest to another, in a time that hardly grows with their number."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = known

    def nearest(self, word: str, cutoff: float = 0.7) -> str | None:
        if len(word) > _LONGEST_WORD:
            return None
        word = word.casefold()
        near: Iterable[str] = self._folded
        if len(self._folded) > 4 * _NEIGHBOURS:
            # A slip leaves either the start or the end of a word whole.
            forwards, backwards = self._sorted
            near = {*_around(forwards, word), *(w[::-1] for w in _around(backwards, word[::-1]))}
        found = difflib.get_close_matches(word, near, n=1, cutoff=cutoff)
        found = found or sorted(other for other in near if _one_slip(word, other))
        return self._folded[found[0]] if found else None

    def hint(self, word: str) -> str:
        nearest = self.nearest(word)
        return f' (did you mean "{nearest}"?)' if nearest else ""

    @cached_property
    def _folded(self) -> dict[str, str]:
        return {name.casefold(): name for name in self._known}

    @cached_property
    def _sorted(self) -> tuple[list[str], list[str]]:
        return sorted(self._folded), sorted(word[::-1] for word in self._folded)


def _one_slip(typed: str, right: str) -> bool:
    """Say if two letters are swapped, or one is wrong. In a short word, that looks like much."""
    if len(typed) != len(right):
        return False
    wrong = sum(a != b for a, b in zip(typed, right, strict=True))
    return sorted(typed) == sorted(right) if wrong == 2 else wrong == 1 and len(right) > 4


def _around(words: list[str], word: str) -> list[str]:
    at = bisect(words, word)
    return words[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS]


def suggest(word: str, known: Iterable[str]) -> str:
    """Return ` (did you mean "x"?)` for the known word nearest to `word`, or nothing."""
    return Speller(known).hint(word)


class TooLargeError(InputError):
    """A network or a model that is refused before it fills the memory."""
