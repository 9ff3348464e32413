"""Cells and headers as text, whatever held them."""

from __future__ import annotations

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pandas as pd

_PADDING = " \t\r\n\v\f\xa0\u2009\u202f\u3000\u200b\ufeff\x1a"
# Apostrophes before the sign count too, so that escaping can always be undone.
_FORMULA = re.compile(r"'*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")


def trim(text: str) -> str:
    """Strip visible and invisible padding, and give spaces and accents one spelling."""
    text = text.strip(_PADDING)
    if text.isascii():
        return text
    # Half of a surrogate pair could never be saved.
    return unicodedata.normalize("NFC", text.encode(errors="replace").decode()).replace("\xa0", " ")


def cell_text(value: object) -> str:
    """Return a typed cell as text that reads back as the same value."""
    if isinstance(value, str):
        return trim(value)
    if isinstance(value, float | np.floating):
        return "" if value != value else str(value).removesuffix(".0")
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.time) and value.microsecond:
        # A spreadsheet's time is a fraction of a day, and sums of them fall just short.
        since = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
        return cell_text(since)
    if isinstance(value, bytes):
        return trim(value.decode(errors="replace"))
    if isinstance(value, int) and value.bit_length() > 10_000:
        return f"{Decimal(value):.3e}"  # Python refuses to write it out.
    return trim(str(value))


def column_name(header: str) -> str:
    """Return "From Node-ID" or "fromNodeId" as "from_node_id"."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", unicodedata.normalize("NFKC", header))
    return re.sub(r"[\W_]+", "_", words).strip("_").lower()


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each name without its underscores to itself, so that "DELIVERBY" can be found."""
    return {name.replace("_", ""): name for name in names}


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def unescape(text: str) -> str:
    """Undo `escape`."""
    return text[1:] if text[:1] == "'" and _FORMULA.match(text) else text
