"""Replace several files of a folder at one stroke, and leave its other files alone.

No system call does that, and swapping whole folders would move the user's other files. So:

1. A hidden work folder gets the new files in `new`, the earlier ones in `old`, and a link
   `current` to `old`.
2. Each file becomes a link through `current`, and reads as before.
3. `current` is turned to `new`. That one rename changes every file.
4. The new files take the places of their links, and the work folder goes.

Without symbolic links, the earlier files are removed and the new ones moved in, so that two sets
never mix. Until the last is in, `old` is the set that counts. `settle` tidies up after either way.
"""

from __future__ import annotations

import errno
import filecmp
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

WORK = ".spacetime-saving"
FULL = (errno.ENOSPC, errno.EDQUOT)


def swap(folder: Path, files: Mapping[Path, bytes | None]) -> None:
    """Write files, by their paths within a folder. None removes one. The last marks the set."""
    work = folder / WORK
    try:
        work.mkdir()
        for name, content in files.items():
            _stage(folder, name, content)
        if _link_to_old(work):
            for name in files:
                target = os.path.relpath(
                    work.resolve() / "current", (folder / name).parent.resolve()
                )
                _put_link(work, Path(target) / name, folder / name)
            _put_link(work, Path("new"), work / "current")
        else:
            _move_in(folder, files)
    finally:
        # Whichever set counts is whole by now, so the tidying can wait for the next save.
        with suppress(OSError):
            settle(folder)


def settle(folder: Path) -> None:
    """Finish a swap that had taken effect, or undo one that had not."""
    work = folder / WORK
    if not work.is_dir():
        return
    if work.is_symlink():
        raise FileExistsError(errno.EEXIST, f"{WORK} is in the way", str(work))
    if (current := work / "current").is_symlink():
        kept = work / ("new" if current.readlink().name == "new" else "old")
        for name in {*_names(work / "old"), *_names(work / "new"), *_names(work / "absent")}:
            if (file := folder / name).is_symlink() and WORK in file.readlink().parts:
                _take(kept / name, file)
    elif _is_moving(work):
        for name in (*_names(work / "absent"), *_names(work / "old")):
            earlier, file = work / "old" / name, folder / name
            # A file that another program holds open cannot be replaced, and never was.
            if not (earlier.exists() and file.exists() and filecmp.cmp(earlier, file, False)):
                _take(earlier, file)
        (work / "moving").unlink()
    shutil.rmtree(work)


def last_whole(file: Path) -> Path:
    """Return a file, or its copy in the earlier set if a kill came while a new set moved in."""
    work = file.parent / WORK
    earlier = work / "old" / file.name
    return earlier if _is_moving(work) and earlier.is_file() else file


def write_through(path: Path, content: bytes, *, like: Path) -> None:
    """Write a new file right onto the disk, with the permissions of the one it will replace."""
    if like.exists() and not like.is_file():
        raise FileExistsError(errno.EEXIST, f"{like.name} is not a plain file", str(like))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):
        path.chmod(like.stat().st_mode & 0o777 | 0o200)


def _stage(folder: Path, name: Path, content: bytes | None) -> None:
    file, work = folder / name, folder / WORK
    if content is not None:
        write_through(work / "new" / name, content, like=file)
    copy = work / ("old" if os.path.lexists(file) else "absent") / name
    for parent in (file.parent, copy.parent):
        parent.mkdir(parents=True, exist_ok=True)
    if file.is_symlink():
        copy.symlink_to(os.path.realpath(file))
    elif not file.exists():
        copy.touch()
    else:
        try:
            os.link(file, copy)
        except OSError:
            shutil.copy2(file, copy)


def _link_to_old(work: Path) -> bool:
    """Windows cannot rename one link to a folder over another, and some disks have no links."""
    if os.name != "posix":
        return False
    try:
        os.symlink("old", work / "current")
    except OSError as error:
        if error.errno in FULL:
            raise
        return False
    return True


def _put_link(work: Path, target: Path, place: Path) -> None:
    os.symlink(target, work / "link")
    os.replace(work / "link", place)


def _move_in(folder: Path, files: Mapping[Path, bytes | None]) -> None:
    (folder / WORK / "moving").touch()
    for name in reversed(list(files)):
        (folder / name).unlink(missing_ok=True)
    for name in files:
        _take(folder / WORK / "new" / name, folder / name)


def _is_moving(work: Path) -> bool:
    return (work / "moving").exists() and bool(_names(work / "new"))


def _take(source: Path, place: Path) -> None:
    """Make a place hold what the source holds, which may be nothing."""
    if os.path.lexists(source):
        os.replace(source, place)
    else:
        place.unlink(missing_ok=True)


def _names(root: Path) -> list[Path]:
    return [
        (Path(parent) / name).relative_to(root)
        for parent, _, names in os.walk(root)
        for name in names
    ]
