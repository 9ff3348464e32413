"""The function `analyse_coalitions`, with its checks and its default time limit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from spacetime._base.arguments import one_of
from spacetime._base.errors import InputError
from spacetime._base.progress import Progress, progress_display
from spacetime._case.case import Case
from spacetime._case.data import CaseData
from spacetime._exact.method import is_small
from spacetime._parallel.workers import checked_workers, open_pool
from spacetime._routing.control import checked_control, stopping_on_interrupt
from spacetime._routing.problem import problem_of
from spacetime._solve.solve import EXACT_SECONDS
from spacetime.models.coalition._analysis.result import CoalitionAnalysis
from spacetime.models.coalition._analysis.subcases import CoalitionSolver
from spacetime.models.coalition._analysis.tables import CoalitionGame
from spacetime.models.coalition._centres import centres, is_member

MOST_CENTRES = 10
# The default time limit grows with the orders of all coalitions, between a lower and an upper
# bound. Each coalition also needs some time to start.
_SECONDS_PER_ORDER, _LEAST_SECONDS, _MOST_SECONDS = 0.02, 5.0, 90.0
_SECONDS_PER_COALITION = 0.5


def analyse_coalitions(
    case: Case,
    *,
    method: str = "auto",
    solver: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | Progress | None = None,
) -> CoalitionAnalysis:
    """Solve every coalition of a case's members, find the cheapest structure, and share the cost.

    Ctrl-C ends the searches. The coalitions that are left then take the plans of smaller ones.

    Parameters
    ----------
    case
        A case of the problem `coalition`, with at most 10 members.
    method
        "exact", "alns" or "memetic". "auto" is "exact" if the whole case is small, else "alns".
    solver
        The MILP solver of the exact method: "auto", "gurobi" or "highs".
    time_limit
        Seconds for all coalitions together. If neither limit is given, it is 5 to 90 s by the size
        of the case, and 300 s for the exact method, but at least 0.5 s for each coalition.
    iterations
        Iterations for each period of each coalition. Without a time limit, the same `seed`,
        `iterations` and `threads` give the same analysis, wherever it runs.
    seed
        The seed of the searches.
    threads
        The threads of each coalition's search.
    workers
        How many processes solve coalitions at once. By default, one for each core.
    scheduler
        A Dask client, or the address of a Dask scheduler, to solve on in place of local processes.
    progress
        Whether to show progress, or a function that receives it, as for `solve`.

    Returns
    -------
    CoalitionAnalysis
        The cost of each coalition, the cheapest structure, and the shares of the cost.

    Examples
    --------
    >>> case = st.build_coalition(customers=3, centres=2, periods=1, seed=1)
    >>> analysis = st.analyse_coalitions(case, method="exact", workers=1, progress=False)
    >>> analysis.coalitions["coalition"].tolist()
    ['D1', 'D2', 'D1 + D2']
    """
    data, players = _checked(case)
    if one_of("method", method, ["auto", "exact", *problem_of(data).methods]) == "auto":
        method = "exact" if is_small(data) else "alns"
    control = checked_control(
        time_limit=time_limit, iterations=iterations, seed=seed, threads=threads, solver=solver
    )
    workers, case = checked_workers(workers, scheduler), case._frozen()
    with progress_display(progress) as show, open_pool([case], workers, scheduler, show) as pool:
        control.progress = show
        if time_limit is None and iterations is None:
            control.time_limit = _default_seconds(data, players, method, pool.slots)
        runner = CoalitionSolver(data, players, method, control, pool)
        runner.compile()
        with stopping_on_interrupt(control):
            without_vips = runner.solve_all()
    game = CoalitionGame(data, players, runner.solved)
    core_is_empty, shapley_in_core = game.core()
    return CoalitionAnalysis(
        coalitions=game.coalitions(),
        structure=game.structure(),
        shares=game.shares(),
        scenarios=game.scenarios(without_vips),
        core_is_empty=core_is_empty,
        shapley_in_core=shapley_in_core,
        reasons=game.reasons(),
        interrupted=control.stop.is_set(),
        _case=case,
        _game=game,
        _method=method,
    )


def _default_seconds(data: CaseData, players: Sequence[int], method: str, workers: int) -> float:
    coalitions, orders = 2 ** len(players), np.isin(data.origin, players).sum()
    # Each order is in half of the coalitions.
    seconds = min(_SECONDS_PER_ORDER * orders * coalitions / 2 / workers, _MOST_SECONDS)
    least = EXACT_SECONDS if method == "exact" else _LEAST_SECONDS
    return float(max(seconds, least, _SECONDS_PER_COALITION * coalitions))


def _checked(case: Case) -> tuple[CaseData, list[int]]:
    """Return a case's data and its members' sites, if they make a game that can be solved."""
    if not isinstance(case, Case):
        raise InputError(
            f"analyse_coalitions takes a Case, not {type(case).__name__}; read_case(path) reads one"
        )
    if case.problem != "coalition":
        raise InputError(
            f"only a coalition case has coalitions, and this is a {case.problem} case; "
            "`spacetime build coalition` makes one"
        )
    data, where = case._data(), f"{case._data().settings_name} [coalition]"
    players: list[int] = np.flatnonzero(is_member(data)).tolist()
    if not players:
        raise InputError(f"{where}: members is empty; name the centres to analyse, or remove it")
    if len(players) > MOST_CENTRES:
        raise InputError(
            f"{len(players)} centres form {2 ** len(players) - 1:,} coalitions, too many to solve; "
            f"name at most {MOST_CENTRES} as members in {where}"
        )
    vehicles = data.vehicles
    for row in data.vehicle_types("delivery"):
        homes = 1 if vehicles["start"][row] else len(centres(data))
        if homes > 1 and vehicles["total"][row] < vehicles["count"][row] * homes:
            raise InputError(
                f'{vehicles.where(row)}: all centres share the total of "{vehicles.ids[row]}", '
                "so a coalition's cost would depend on the others; give each centre's count instead"
            )
    return data, players
