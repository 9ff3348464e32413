"""The short summary that a notebook shows. It lives here because every layer uses it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

_MOST_NOTES = 5
_LEFT = 'style="text-align: left"'


def summary(title: str, facts: Mapping[str, str], notes: Sequence[str] = ()) -> str:
    """Return a table of facts and a list of notes as HTML. Every argument is plain text."""
    rows = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(value)}</td></tr>"
        for name, value in facts.items()
    )
    shown = list(notes[:_MOST_NOTES])
    if len(notes) > _MOST_NOTES:
        shown.append(f"and {len(notes) - _MOST_NOTES:,} more")
    items = "".join(f"<li>{escape(note)}</li>" for note in shown)
    # The classes keep MathJax 2 and 3 from typesetting a name that holds dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>'
        f"<table>{rows}</table>{items and f'<ul>{items}</ul>'}</div>"
    )
