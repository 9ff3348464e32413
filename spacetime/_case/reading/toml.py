"""Read case.toml, however it was saved, and go on past the lines that are at fault."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from spacetime._base import limits
from spacetime._base.arguments import refuse_newer, whole
from spacetime._base.errors import Faults, InputError
from spacetime._base.tables.decode import checked_encoding, decode
from spacetime._case.schema import FORMAT
from spacetime._case.settings import attempt, respelled, setting
from spacetime._case.validation.invalid_cells import Unreadable
from spacetime._choice.logit import MixedLogit
from spacetime._choice.toml import choice_from_toml

_MOST_BAD_LINES, _DEEPEST = 25, 10
_OUTSIZE = "holds a value too long or too deeply nested to be a setting"
_KEY = re.compile(r"""\s*[\w.\- "']+=""")
# This character marks a value that is not valid TOML. A file can hold it only as an escape
# sequence.
_MARK = "\0"


def read_settings(file: Path, encoding: str | None, faults: Faults) -> dict[str, Any]:
    """Return the settings. A value that could not be read is `Unreadable`."""
    text = _text(file, encoding)
    # A newer format may not even parse.
    stated = re.search(r"^[ \t]*format[ \t]*=[ \t]*(\d{1,9})[ \t]*(#|$)", text, re.M)
    if stated and not re.search(r"^[ \t]*\[", text[: stated.start()], re.M):
        refuse_newer(file.name, int(stated[1]), FORMAT)
    # The parser's time and memory grow with the square of a dotted key's parts.
    if re.search(r"""(?:\.[ \t]*+[\w"'-]++[ \t]*+){100}""", text):
        raise InputError(f"{file.name}: {_OUTSIZE}")
    settings = _parsed(file.name, text.split("\n"), faults)
    check = partial(whole, f"{file.name}: format", least=1)
    found = setting(faults, settings.get("format", FORMAT), check, FORMAT)
    refuse_newer(file.name, found, FORMAT)
    return settings


def read_choice(where: str, table: Any, faults: Faults) -> MixedLogit:
    """Return the model without the entries that are at fault, and note every one of those."""
    kept: dict[str, Any] = {}
    if isinstance(table, Mapping):
        keys = ("tastes", "constants", "destinations", "draws")
        table = respelled(f"{where} [choice]", table, keys, faults)
    for path, value in _entries(table, ()):
        if not _holds_unreadable(value):
            alone = _nested({}, path, value) if path else value
            if attempt(faults, partial(choice_from_toml, where, alone), None):
                _nested(kept, path, value)
    return choice_from_toml(where, kept)


def _text(file: Path, encoding: str | None) -> str:
    data = limits.read_file(file, most=limits.MOST_SETTINGS_BYTES)
    if b"\0" in data or data.decode(errors="ignore").encode() == data:
        encoding = None  # It is that of the tables, and this file is UTF-8 or UTF-16.
    elif encoding is None:
        stated = re.search(
            rb"""^[ \t]*encoding[ \t]*=[ \t]*["']([\w-]+)""", data.replace(b"\r", b"\n"), re.M
        )
        encoding = checked_encoding(file.name, stated[1].decode() if stated else None)
    try:
        text = decode(data, file.name, encoding)
    except InputError as error:
        raise InputError(str(error).replace('"CSV UTF-8"', "UTF-8")) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _parsed(name: str, lines: list[str], faults: Faults) -> dict[str, Any]:
    bad: dict[int, str] = {}
    while len(bad) < _MOST_BAD_LINES:
        try:
            settings = tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            at = min(int(place[1]), len(lines)) - 1 if place else -1
            if at in bad:
                break
            if "\xa0" in lines[at]:  # Copied from a web page.
                lines = [line.replace("\xa0", " ") for line in lines]
                continue
            line = lines[at].strip() if place else ""
            bad[at] = f"{name}: is not valid TOML: {error}{toml_remedy(line)}"
            if not (key := _KEY.match(line)):
                break
            repeated = "overwrite" in str(error)
            lines[at] = "" if repeated else f'{key[0]} "\\u0000{at}"'
        except (RecursionError, ValueError):
            bad[-1] = f"{name}: {_OUTSIZE}"
            break
        else:
            faults.extend(bad.values())
            return dict(_marked(name, settings, bad, 0))
    raise InputError(*bad.values())


def toml_remedy(line: str) -> str:
    if line.startswith("[") and not re.fullmatch(r"[\w.\[\]]*", line, re.ASCII):
        return f'; in `{line:.80}`, put a name with spaces or other signs between quotes (")'
    if "\\" in line:
        return f"; in `{line:.80}`, write a path with / or between single quotes"
    if re.search(r"=\s*\d+,\d", line):
        return f"; in `{line:.80}`, write a decimal point, and no thousands separator"
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no)\b", line):
        return f"; in `{line:.80}`, write true or false"
    if re.search(r"""=\s*([^\W\d]|\d+:|[^\0-\x7f])""", line):
        return f'; in `{line:.80}`, put text and times between straight quotes (")'
    return f", in `{line:.80}`" if line else ""


def _marked(name: str, value: Any, bad: Mapping[int, str], depth: int) -> Any:
    """Turn the marks into `Unreadable`, and refuse what no message could even show."""
    if depth > _DEEPEST or (isinstance(value, int) and value.bit_length() > 1000):
        raise InputError(f"{name}: {_OUTSIZE}")
    if isinstance(value, dict):
        return {key: _marked(name, inner, bad, depth + 1) for key, inner in value.items()}
    if isinstance(value, list):
        return [_marked(name, inner, bad, depth + 1) for inner in value]
    if isinstance(value, str) and value.startswith(_MARK):
        return next((Unreadable((f,)) for at, f in bad.items() if value == f"{_MARK}{at}"), value)
    return value


def _entries(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each taste, constant or other value of [choice], with the keys that lead to it."""
    depth = {"tastes": 2, "constants": 2, "destinations": 3}.get(path[0], 1) if path else 1
    if len(path) < depth and isinstance(value, Mapping) and (value or not path):
        for key, inner in value.items():
            yield from _entries(inner, (*path, key))
    else:
        yield path, value


def _nested(table: dict[str, Any], path: tuple[str, ...], value: Any) -> dict[str, Any]:
    inner = table
    for key in path[:-1]:
        inner = inner.setdefault(key, {})
    inner[path[-1]] = value
    return table


def _holds_unreadable(value: Any) -> bool:
    inner = value.values() if isinstance(value, Mapping) else [value]
    return any(isinstance(item, Unreadable) for item in inner)
