"""How much memory the machine has, and the refusal of work that needs more."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from spacetime._base.errors import TooLargeError

# Every machine has room for this many bytes more, so less is not worth a question to the system.
_LITTLE = 50_000_000


@cache
def machine_bytes() -> int:
    """Return the physical memory, or the limit of a container or a batch job if that is less."""
    import psutil

    return min([int(psutil.virtual_memory().total), *_cgroup_limits(Path("/"))])


def has_room(more: float) -> bool:
    """Say if this process could take so many bytes more, with the machine to itself."""
    return more < _LITTLE or _held() + more <= machine_bytes()


def need_room(more: float, what: str, advice: str) -> None:
    """Refuse `what`, if there is no room for so many bytes more."""
    if not has_room(more):
        raise TooLargeError(
            f"{what} needs about {(_held() + more) / 1e9:,.1f} GB of memory, but this machine has "
            f"{machine_bytes() / 1e9:,.1f} GB; {advice}"
        )


def _held() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the limits of this process's Linux control group and its parents, in both versions."""
    try:
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        folder, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        path = PurePosixPath(group.lstrip("/"))
        for own in (path, *path.parents):
            # A container sees only its own group, as the root. Without a limit the file says "max".
            with suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / folder / own / name).read_bytes())
