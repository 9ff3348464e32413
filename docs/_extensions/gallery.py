"""Arrange the examples for Sphinx-Gallery, in the groups of examples/README.md.

Sphinx-Gallery wants a folder for each group. The examples lie in one folder, so they are copied.
"""

import re
import shutil
from functools import cache
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = DOCS.parent / "examples"
_COPIES = DOCS / "_build" / "examples"
_INTRODUCTION = """\
Each example is a short script in the folder ``examples/`` of the repository. It needs no data,
and prints its result. The first search of each problem also compiles, for up to a minute.
"""


@cache
def groups():
    """Return the title and the scripts of each group, by the name of its folder."""
    _, *parts = re.split(r"^## (.+)\n", (EXAMPLES / "README.md").read_text("utf-8"), flags=re.M)
    return {
        re.sub(r"\W+", "-", title.lower()): (title, scripts)
        for title, text in zip(parts[::2], parts[1::2], strict=True)
        if (scripts := re.findall(r"\]\((\w+\.py)\)", text))
    }


def example_pages():
    """Return the page of each example."""
    return {
        EXAMPLES / script: (DOCS / "gallery" / folder / script).with_suffix(".rst")
        for folder, (_, scripts) in groups().items()
        for script in scripts
    }


def sphinx_gallery_settings():
    """Copy the examples into their groups, and return the settings that point to them."""
    shutil.rmtree(_COPIES, ignore_errors=True)
    _write_header(_COPIES, "Examples", "=", _INTRODUCTION)
    for folder, (title, scripts) in groups().items():
        _write_header(_COPIES / folder, title, "-", "")
        for script in scripts:
            shutil.copy2(EXAMPLES / script, _COPIES / folder)
    # The page of an example that was renamed or regrouped would otherwise stay.
    for page in set(DOCS.glob("gallery/*/*.rst")) - set(example_pages().values()):
        if page.name != "index.rst" or page.parent.name not in groups():
            page.unlink()
    return {
        "examples_dirs": str(_COPIES),
        "gallery_dirs": "gallery",
        "subsection_order": [f"_build/examples/{folder}" for folder in groups()],
        "within_subsection_order": "FileNameSortKey",
        # The tests run the examples. The build does so only with `-D plot_gallery=1`.
        "plot_gallery": "False",
        "filename_pattern": r"\.py$",
        "download_all_examples": False,
        "write_computation_times": False,
        "min_reported_time": 3600,
        "show_signature": False,
    }


def _write_header(folder, title, underline, text):
    folder.mkdir(parents=True)
    header = f"{title}\n{underline * len(title)}\n\n{text}"
    (folder / "GALLERY_HEADER.rst").write_text(header, "utf-8")
