"""Numbers and names as the report prints them."""

from __future__ import annotations


def fixed(value: float, digits: int = 2) -> str:
    return f"{value:z,.{digits}f}".replace("-", "−")


def amount(value: float) -> str:
    """Return up to two decimals, and none for a whole number."""
    return fixed(value).rstrip("0").rstrip(".")


def money(value: float, currency: str) -> str:
    return f"{fixed(value)} {currency}".rstrip()


def percent(share: float) -> str:
    return f"{fixed(100 * share, 1)}%"


def heading(name: str) -> str:
    """Return one of our own names, such as a role, as a heading. Users' ids stay as they are."""
    return name.replace("_", " ").capitalize()


def plural(noun: str) -> str:
    return f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"


def counted(count: float, noun: str) -> str:
    return f"{amount(count)} {noun if count == 1 else plural(noun)}".replace("_", " ")
