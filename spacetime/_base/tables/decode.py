"""Bytes to text."""

from __future__ import annotations

import codecs
import re
import warnings
from contextlib import suppress

from spacetime._base.errors import InputError, InputWarning

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SAMPLE = 2_000_000
_REMEDY = 'save it as "CSV UTF-8", or give its `encoding`'


def decode(data: bytes, name: str, encoding: str | None) -> str:
    """Decode by the byte-order mark, else by `encoding`, else by what the bytes look like."""
    codec = marked_codec(data) or checked_encoding(name, encoding) or _unmarked_utf16(data)
    try:
        text = data.decode(codec or "utf-8")
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if codec:
            raise InputError(f"{name} row {row}: the text is not {codec}; {_REMEDY}") from None
        text = _legacy(data, f"{name} row {row}")
    text = text.rstrip("\0")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} row {row}: holds a NUL, so this is not a text file; {_REMEDY}")
    return text


def marked_codec(data: bytes) -> str | None:
    """Return the codec that a byte-order mark states, if the data starts with one."""
    return next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)


def checked_encoding(where: str, encoding: object) -> str | None:
    """Return the name of an encoding of text, or None for none."""
    if encoding is None:
        return None
    if isinstance(encoding, str):
        with suppress(LookupError, ValueError):
            "a".encode(encoding)
            return encoding
    raise InputError(
        f'{where}: encoding "{encoding}" is unknown; use a name such as "utf-8" or "gbk"'
    )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) <= len(data[:400]) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def code_page(data: bytes) -> tuple[str, str] | None:
    """Return the codec and the name of GBK or Windows-1252, if text that is not UTF-8 fits one.

    The choice is made by rule, since statistical detectors fail on a few short names.
    """
    if not _mostly_utf8(data):
        for codec, label, fits in ("gb18030", "GBK", _chinese), ("cp1252", "Windows-1252", _latin):
            with suppress(UnicodeDecodeError):
                if fits(_excerpt(data.decode(codec))):
                    return codec, label
    return None


def _legacy(data: bytes, where: str) -> str:
    if found := code_page(data):
        text = data.decode(found[0])
        sample = re.findall(r"[A-Za-z]{0,12}[^\0-\x7f]\w{0,12}", _excerpt(text))[0]
        message = f'{where}: read as {found[1]}, giving "{sample}"; if wrong, {_REMEDY}'
        warnings.warn(message, InputWarning, stacklevel=2)
        return text

    from charset_normalizer import from_bytes

    guess = from_bytes(data[:_SAMPLE]).best()
    hint = f' (perhaps "{guess.encoding}")' if guess else ""
    raise InputError(f"{where}: the text is not UTF-8, GBK or Windows-1252; {_REMEDY}{hint}")


def _excerpt(text: str) -> str:
    """Return enough of a text to judge by, from just before its first letter beyond ASCII."""
    first = re.search(r"[^\0-\x7f]", text)
    start = max(0, first.start() - 12) if first else 0
    return text[start : start + _SAMPLE]


def _mostly_utf8(data: bytes) -> bool:
    """Tell whether most of the text is UTF-8, which a code page would garble."""
    wide = re.findall(r"[^\0-\x7f]", _excerpt(data.decode(errors="replace")))
    return 2 * wide.count("\ufffd") < len(wide)


def _chinese(text: str) -> bool:
    # Western accents decode as rare characters, or as single ones inside a Latin word.
    wide = re.findall(r"[^\0-\x7f]", text)
    leads = "".join(wide).encode("gb2312", errors="ignore")[::2]
    common = len(leads)
    # Cyrillic and Greek decode as characters of GB 2312's second, seldom used level.
    if common > 2 and 2 * sum(lead >= 0xD8 for lead in leads) > common:
        return False
    inside = len(re.findall(r"(?<=[A-Za-z])[^\0-\x7f](?=[a-z])", text))
    return common - inside > 0.6 * len(wide)


def _latin(text: str) -> bool:
    return not re.search(r"[^\0-\x7f]{4}", text)
