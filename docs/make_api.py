"""Write docs/api.md and docs/commands.md, and add new public names to tests/public_surface.txt.

Run `python docs/make_api.py` after a change to a public signature, docstring or command. It never
takes a line out of the record, so the tests still fail if a name is removed or changed.
"""

import runpy
from pathlib import Path

DOCS = Path(__file__).resolve().parent
RECORD = DOCS.parent / "tests" / "public_surface.txt"
_PARTS = {
    page: runpy.run_path(str(DOCS / "reference" / f"{page}.py")) for page in ("api", "commands")
}


def pages():
    return {
        DOCS / f"{name}.md": "\n\n".join(part["page"]()) + "\n" for name, part in _PARTS.items()
    }


def surface():
    """Return a line for each thing that a user's program can rely on."""
    return {line for part in _PARTS.values() for line in part["surface"]()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines()) if RECORD.exists() else set()


def main():
    for path, text in pages().items():
        path.write_text(text, "utf-8", newline="\n")
    now, before = surface(), recorded()
    RECORD.write_text("".join(f"{line}\n" for line in sorted(now | before)), "utf-8", newline="\n")
    print(f"Wrote the reference, and added {len(now - before)} lines to {RECORD.name}.")
    if gone := sorted(before - now):
        raise SystemExit("\n  ".join(["These are recorded as public, but gone or changed:", *gone]))


if __name__ == "__main__":
    main()
