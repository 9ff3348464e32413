"""The command compile."""

import os
import time
from typing import Annotated

from typer import Argument

import spacetime as st
from spacetime._cli.commands import app


@app.command(name="compile")
def compile_ahead(
    wanted: Annotated[
        list[str] | None,
        Argument(
            metavar="[PROBLEM or CASE]...",
            help="Problems by name, or cases like yours. [default: all problems]",
        ),
    ] = None,
) -> None:
    """Compile the search now, so that no later solve waits. For container images and clusters."""
    from spacetime._case.registry import problem_named, problems
    from spacetime._search.compile import cache
    from spacetime._solve.precompile import compile_methods, samples

    names = [problem.name for problem in problems()]
    for name in wanted or ():
        if not os.path.exists(os.path.expanduser(name)):
            problem_named(name, "compile takes problems and cases that exist")
    if (folder := cache.writable_folder()) is None:
        tried = " or ".join(map(str, cache.folders()))
        raise st.InputError(f"{tried}: cannot be written; set NUMBA_CACHE_DIR to another folder")
    for name in wanted or names:
        began = time.perf_counter()
        for data in samples(name) if name in names else [st.read_case(name)._data()]:
            compile_methods(data)
        print(f"{name}: ready after {time.perf_counter() - began:.0f} s", flush=True)
    print(f"Compiled code: {folder}")
