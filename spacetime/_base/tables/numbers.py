"""Numbers and clock times as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, group in _OTHER.items()
}
_AMBIGUOUS_POINT = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?", re.I)


def readings(text: str) -> dict[str, float]:
    """Return the finite value of `text` under each decimal mark that makes it a number."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    found = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(text):
            value = float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(mark, "."))
            if math.isfinite(value):
                found[mark] = value
    return found


def plain_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some of `texts` cannot be read without."""
    marks: set[str] = set()
    for text in texts:
        if len(text) >= 40 or ("," not in text and "." not in text):
            continue
        # A text with just one point and no comma can show only the point.
        if "." in marks and text.count(".") == 1 and text.replace(".", "").isdecimal():
            continue
        if len(found := readings(text)) == 1:
            marks.update(found)
    return marks


def plain_numbers(texts: NDArray[np.object_], *, trust_point: bool) -> NDArray[np.float64] | None:
    """Convert a whole column at once, or return None if any cell needs a closer look."""
    filled = texts != ""
    values = np.full(len(texts), np.nan)
    try:
        values[filled] = texts[filled].astype(float)
    except ValueError:
        return None
    # Python reads "inf", "nan" and "1_000"; a planner does not mean them as numbers.
    if not np.isfinite(values[filled]).all() or "_" in "".join(texts):
        return None
    if not trust_point and any(map(_AMBIGUOUS_POINT.fullmatch, texts)):
        return None
    return values


def clock_minutes(text: str) -> float | None:
    """Return "8:30", "08:30:00" or "8:30 pm" as minutes since midnight, else None."""
    match = _CLOCK.fullmatch(unicodedata.normalize("NFKC", text))
    if not match:
        return None
    hours = int(match[1])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    return hours * 60 + int(match[2]) + float(match[3] or 0) / 60
