"""Turn Markdown that is written for a git host into the pages of the site.

The pages hold no Sphinx directives. This extension adds the navigation and the generated
reference, and points links to files of the repository at their place in the site.
"""

import os
import re
import shutil
from pathlib import Path

from gallery import EXAMPLES, example_pages
from public_surface import parameters_of
from pygments.lexers.special import TextLexer
from reference import api_index, command_reference, write_api_pages

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
_GROUPS = {
    "getting-started": "Getting started",
    "guides": "Guides",
    "problems": "The problems",
    "reference": "Reference",
    "developers": "Developer's guide",
}
# These pages show a file from outside docs/ in place of their own text.
_INCLUDED = {"index": ROOT / "README.md", "developers/contributing": ROOT / "CONTRIBUTING.md"}
_LINK = re.compile(r"(?<=\]\()([^)\s:#]+)(#[^)\s]*)?(?=\))")
_FENCED = re.compile(r"(^```.*?^```)", re.MULTILINE | re.DOTALL)


def _navigation():
    """Yield a table of contents for each group, with its pages in the order of the README."""
    listed = (ROOT / "README.md").read_text("utf-8").partition("## Documentation")[2]
    for folder, caption in _GROUPS.items():
        names = sorted(f"{folder}/{page.stem}" for page in (DOCS / folder).glob("*.md"))
        names.sort(key=lambda name: listed.find(f"docs/{name}.md") % (len(listed) + 1))
        names += ["gallery/index"] * (folder == "getting-started")
        yield "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *names, "```"])


_GENERATED = {
    "index": _navigation,
    "reference/api": api_index,
    "reference/commands": command_reference,
}


def _place_in_site(target):
    """Return the page that shows a file. Any other file is a download, and a folder a zip file."""
    pages = {file: DOCS / f"{name}.md" for name, file in _INCLUDED.items()} | example_pages()
    pages |= dict.fromkeys([EXAMPLES, EXAMPLES / "README.md"], DOCS / "gallery" / "index.rst")
    if target in pages:
        return pages[target]
    if target.is_dir():
        archive = DOCS / "_build" / "folders" / target.relative_to(ROOT)
        return Path(shutil.make_archive(str(archive), "zip", target.parent, target.name))
    return target


def _read(app, name, source):
    page = DOCS / f"{name}.md"
    if not page.exists():
        return
    file = _INCLUDED.get(name, page)
    text = source[0] if file == page else file.read_text("utf-8")

    def relink(link):
        target = _place_in_site((file.parent / link[1]).resolve())
        return Path(os.path.relpath(target, page.parent)).as_posix() + (link[2] or "")

    parts = _FENCED.split(text)
    parts[::2] = [_LINK.sub(relink, prose) for prose in parts[::2]]
    source[0] = "\n\n".join(["".join(parts), *_GENERATED.get(name, list)()])
    if name in _GENERATED or name in _INCLUDED:
        app.env.note_reread()


def _tidy_signature(app, kind, name, thing, options, signature, returns):
    """Show no constructor for a class that users only receive."""
    if kind != "class" or not signature:
        return None
    # Sphinx cannot parse what a dataclass shows for a default that is made anew each time.
    return "" if parameters_of(thing) is None else signature.replace("<factory>", "..."), None


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("config-inited", lambda *_: write_api_pages(DOCS / "reference" / "api"))
    app.connect("source-read", _read)
    app.connect("autodoc-process-signature", _tidy_signature)
    return {"parallel_read_safe": True}
