"""Users' names in a figure: as plain text, and in a font that has their characters."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from spacetime._base.errors import InputWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Tried before the other installed fonts. These come with Linux, Windows and macOS.
_PREFERRED = (
    *("Noto Sans CJK SC", "Source Han Sans SC", "Noto Sans SC", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "SimHei", "WenQuanYi Micro Hei", "Noto Sans CJK JP", "Arial Unicode MS"),
)
_BOX = "□"


class Lettering:
    """The fonts for one figure's names. Matplotlib's settings stay as they are.

    Calling it returns a name with a box for each character that no font has. Matplotlib would
    warn of each such character, and would not say what to do.

    Attributes
    ----------
    style
        The properties for a text that holds a name.
    """

    def __init__(self, names: Iterable[str]) -> None:
        from matplotlib import rcParams

        families = list(rcParams["font.family"])
        missing = {letter for name in names for letter in name if letter.isprintable()}
        for family in families:
            missing -= _covered(family, missing)
        for family in _installed() if missing else ():
            if found := _covered(family, missing):
                families.append(family)
                if not (missing := missing - found):
                    break
        if missing:
            warnings.warn(
                f'no installed font has "{"".join(sorted(missing)[:10])}", so the figure shows '
                f"{_BOX} instead; install one that does, such as Noto Sans CJK for Chinese "
                "(fonts-noto-cjk on Debian and Ubuntu)",
                InputWarning,
                stacklevel=3,
            )
        self._boxes = dict.fromkeys(map(ord, missing), _BOX)
        self.style: dict[str, Any] = {"fontfamily": families, "parse_math": False, "usetex": False}

    def __call__(self, name: str) -> str:
        return " ".join(name.split()).translate(self._boxes)

    def legend(self, ax: Axes, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
        if not entries:
            return
        # The labels are set afterwards, since a legend skips those that start with "_".
        legend = ax.legend(
            [handle for handle, _ in entries], ["label"] * len(entries), frameon=False, **options
        )
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set(text=self(label), **self.style)

    def rows(self, ax: Axes, rows: Sequence[tuple[float, str]], **options: Any) -> None:
        """Name some heights on the vertical axis."""
        labels = [self(name) for _, name in rows]
        ax.set_yticks([y for y, _ in rows], labels, **self.style, **options)
        ax.tick_params(axis="y", length=0)


def _covered(family: str, letters: set[str]) -> set[str]:
    from matplotlib import font_manager

    try:
        wanted = font_manager.FontProperties(family=[family])
        font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except (OSError, RuntimeError, ValueError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _installed() -> Iterator[str]:
    """Yield the fonts' families, the best for Chinese first."""
    from matplotlib import font_manager

    _add_new_fonts()
    names = {font.name for font in font_manager.fontManager.ttflist}
    yield from (name for name in _PREFERRED if name in names)
    # Last Resort has a placeholder for every character.
    yield from sorted(name for name in names if "lastresort" not in name.replace(" ", "").lower())


@cache
def _add_new_fonts() -> None:
    """Tell matplotlib of the fonts that were installed after it made its list, which it keeps."""
    from matplotlib import font_manager

    known = {font.fname for font in font_manager.fontManager.ttflist}
    for file in set(font_manager.findSystemFonts()) - known:
        # Bitmap fonts and broken files, which matplotlib's own list leaves out too.
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(file)
