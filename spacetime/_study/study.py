"""The study, as its user holds it."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from spacetime._base.arguments import known_keys
from spacetime._base.errors import Faults, InputError
from spacetime._base.limits import MOST_SETTINGS_BYTES, read_file
from spacetime._base.progress import Progress, progress_display
from spacetime._base.tables.decode import decode
from spacetime._case.case import Case
from spacetime._case.reading.toml import toml_remedy
from spacetime._parallel.workers import checked_workers
from spacetime._study.design import KEYS, Design
from spacetime._study.parameters import noted
from spacetime._study.results import StudyResults
from spacetime._study.runner import Runner
from spacetime._study.runs import prepared_runs
from spacetime._study.sources import Sources
from spacetime._study.store import check_folder, check_format
from spacetime.network._roads import RoadNetwork


class Study:
    """Every scenario, at every combination of the swept values, by every method, with every seed.

    Making a study builds and checks the case of each run. Later edits of its inputs do not reach
    it.

    A *parameter* names one thing to change. The main forms are:

    - a setting of the case, such as "step", "co2_price", "max_open" or "options.balance";
    - cells of a table, as TABLE.ROWS.COLUMN, such as "vehicles.van.capacity". ROWS is an id, a
      pattern such as ``*_van``, or a condition such as ``stage=delivery``;
    - the same with ".times" at its end, to multiply the cells;
    - TABLE.ROWS.remove and TABLE.ROWS.add, to remove rows and to add one;
    - an argument of the builder or of `solve`, such as "build.stores" or "solve.time_limit";
    - "network", "closures", "speed_profiles", and keys of the mode choice model, such as
      "choice.tastes.cost.sigma".

    Parameters
    ----------
    case
        The base case, or its path.
    build
        Instead of `case`: the `problem` and its builder's arguments, or a function of your own.
    network
        The roads to build on, or to put the case on: a `RoadNetwork`, its path, or a table.
    solve
        Arguments of `solve`, such as `{"iterations": 5000}`.
    base
        The parameters of every scenario.
    scenarios
        For each scenario's name, the parameters that it changes.
    sweep
        For each swept parameter, its values.
    methods
        The methods by which each case is solved.
    seeds
        The seeds with which each is solved.
        A seed goes to the search, and to the build unless "build.seed" is set.
    reference
        The scenario that the others are compared with. By default, the first.
    title
        The heading of the report.

    Raises
    ------
    InputError
        With every fault found.

    Examples
    --------
    >>> study = st.Study(
    ...     st.build_city(stores=10, periods=1, seed=1),
    ...     scenarios={"Today": {}, "Pooled": {"options.deliver_by_mode": False}},
    ...     sweep={"vehicles.rigid.capacity": [30, 60]},
    ...     seeds=[1, 2, 3],
    ... )
    >>> study
    <Study: 12 runs>

    ``study.run("out")`` then solves them.
    """

    def __init__(
        self,
        case: Case | str | PathLike[str] | None = None,
        *,
        build: Mapping[str, Any] | Callable[..., Case] | None = None,
        network: RoadNetwork | str | PathLike[str] | Mapping[str, Any] | None = None,
        solve: Mapping[str, Any] | None = None,
        base: Mapping[str, Any] | None = None,
        scenarios: Mapping[str, Mapping[str, Any]] | None = None,
        sweep: Mapping[str, Any] | None = None,
        methods: Iterable[str] = ("auto",),
        seeds: Iterable[int] = (0,),
        reference: str | None = None,
        title: str = "",
    ) -> None:
        sources = {"case": case, "build": build, "network": network, "solve": solve, "base": base}
        varied = {"scenarios": scenarios, "sweep": sweep, "methods": methods, "seeds": seeds}
        given = {**sources, **varied, "reference": reference, "title": title}
        self._prepare(given, "study", Path(), Faults())

    def run(
        self,
        out: str | PathLike[str],
        *,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool | Progress | None = None,
    ) -> StudyResults:
        """Solve the runs that the folder `out` does not hold yet, and write the tables and report.

        A run that fails is a row with its error. After Ctrl-C or a kill, call it again to go on.

        Parameters
        ----------
        out
            The folder for the results, the plans and the report.
        workers
            How many processes solve at once: by default one for each core. 1 solves in this one.
        scheduler
            Instead, a Dask scheduler's address, or a `distributed.Client`, which stays open.
        progress
            As for `solve`.

        Returns
        -------
        StudyResults
            The results of all runs, the earlier ones included.
        """
        workers = checked_workers(workers, scheduler)
        check_folder(Path(out))
        with progress_display(progress) as show:
            runner = Runner(self._runs, self._about, Path(out).absolute(), show)
            return runner.finish(workers, scheduler)

    def __len__(self) -> int:
        return len(self._runs)

    def __repr__(self) -> str:
        return f"<Study: {len(self):,} run{'s' * (len(self) != 1)}>"

    def _prepare(self, given: Mapping[str, Any], name: str, folder: Path, faults: Faults) -> None:
        design = Design(given, name, faults)
        self._runs = prepared_runs(design, Sources(folder, name), name, faults)
        faults.raise_any()
        named = dict.fromkeys(column for run in self._runs for column in run.cells)
        self._about = {
            "title": design.title,
            "reference": design.reference,
            "scenarios": design.scenarios,
            "swept": design.swept,
            "parameters": [n for n in named if n not in ("scenario", "method", "seed", "problem")],
        }


def read_study(
    path: str | PathLike[str], *, network: RoadNetwork | str | PathLike[str] | None = None
) -> Study:
    """Read a study file, and check every run.

    Parameters
    ----------
    path
        The study's TOML file. Its keys are the arguments of `Study`, and its paths are relative
        to the file.
    network
        Roads, or their path, to use in place of the file's table [network].

    Returns
    -------
    Study
        The study, ready to run.

    Raises
    ------
    InputError
        With every fault found.
    """
    file, faults = Path(path), Faults()
    if not file.is_file():
        cause = "is a folder; give the study's .toml file" if file.is_dir() else "does not exist"
        raise InputError(f"{file} {cause}")
    content = read_file(file, most=MOST_SETTINGS_BYTES)
    try:
        text = decode(content, file.name, None)
    except InputError:
        raise InputError(f"{file.name}: is not UTF-8 text; save it as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        given = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"{file.name}: is not valid TOML: {error}{toml_remedy(line)}") from None
    check_format(file.name, given.get("format", 1), 1)
    if "problem" in given and not given.keys() & {"case", "build"}:
        raise InputError(f'{file}: is a case; name its folder in a study file, as case = "PATH"')
    with noted(faults):
        known_keys(file.name, given, ("format", *KEYS))
    if isinstance(network, str | PathLike):
        # Unlike the file's own paths, it is relative to the working folder.
        network = Path(network).expanduser().absolute()
    if network is not None:
        given["network"] = network
    study = Study.__new__(Study)
    study._prepare(given, file.name, file.parent, faults)
    return study
