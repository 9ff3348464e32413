"""Calamine, kept from ending the program.

It lays a sheet out in full before it says how large that is, and aborts where memory runs out
(https://github.com/tafia/calamine/issues/693). So a file that could not be measured beforehand is
read by a child process, which runs this module as a script. It must not import the package.
"""

from __future__ import annotations

import io
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

_CHILD_BYTES, _CHILD_SECONDS = 4 << 30, 600


def load(data: bytes, name: str | None, most_cells: int) -> dict[str, Any]:
    """Return an `error`, the `names` of the sheets, or one's `size`, `rows` and `merged` cells.

    A sheet of over `most_cells` has only its size.
    """
    from python_calamine import CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            if name is None:
                return {"names": book.sheet_names}
            sheet = book.get_sheet_by_name(name)
            height, width = (last + 1 for last in sheet.end or (0, 0))
            if height * width > most_cells:
                return {"size": (height, width)}
            return {
                "size": (height, width),
                "rows": sheet.to_python(skip_empty_area=False),
                "merged": getattr(sheet, "merged_cell_ranges", None) or [],
            }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception, and cannot be imported.
        return {"error": str(error) or "it needs too much memory"}


def load_apart(data: bytes, name: str | None, most_cells: int) -> dict[str, Any]:
    """Do as `load` does, in a child process."""
    # In a program that embeds Python, the executable is that program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return load(data, name, most_cells)
    with suppress(subprocess.SubprocessError):
        child = subprocess.run(
            [sys.executable, "-P", __file__],
            input=pickle.dumps((sys.path, data, name, most_cells)),
            capture_output=True,
            timeout=_CHILD_SECONDS,
            check=True,
        )
        return dict(pickle.loads(child.stdout))
    return {"error": "it is damaged, or claims a sheet too large for memory"}


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (_CHILD_BYTES, _CHILD_BYTES))
    path, *request = pickle.load(sys.stdin.buffer)
    sys.path += path
    pickle.dump(load(*request), sys.stdout.buffer)
