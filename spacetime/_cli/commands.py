"""The commands demo, solve, check and network."""

import json
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import spacetime as st
from spacetime._base.progress import progress_display
from spacetime._cli.build import build, holds_another
from spacetime._cli.summary import summary

if TYPE_CHECKING:
    from spacetime import Case
    from spacetime._case.reading.folder import RoadsContext

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(build, name="build")
CasePath = Annotated[Path, Argument(metavar="CASE", help="A case folder, or a benchmark file.")]
Encoding = Annotated[
    str | None, Option(help="That of the case's files, such as gbk. [default: detected]")
]
Rounding = Annotated[
    str | None,
    Option(
        help="Of distances: none, nearest, down or up, or with decimals, as down-0.1. "
        "[default: that of a benchmark's best known costs]"
    ),
]
Fleet = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE,...",
        help="For Dellaert's files: truck_capacity, truck_cost, van_capacity, van_cost, trucks, "
        "vans, depots. [default: as published]",
    ),
]
_REASONS_AT_EACH_END = 15


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"spacetime {st.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Two-echelon city logistics on space-time networks.

    Exit codes: 0 done; 1 no feasible plan, or a broken rule; 2 bad input.
    """


@app.command()
def demo(
    out: Annotated[Path, Option(help="The folder for the plan, and for the case.")] = Path("demo"),
) -> None:
    """Build a case on a synthetic city, solve it, and write the report."""
    from spacetime._output.plan_folder import check_plan_folder

    check_plan_folder(out)
    case = st.build_city(stores=120, periods=3, seed=1)
    if holds_another(out / "case", case):
        raise st.InputError(f"{out / 'case'}: holds another case; choose another folder with --out")
    case.save(out / "case")
    print(f"Built {out / 'case'}: {len(case.sites):,} sites, {len(case.orders):,} orders.")
    _solve(case, out, time_limit=3, seed=1)


@app.command()
def solve(
    case: CasePath,
    out: Annotated[Path, Option(help="The folder for plan.json, the tables and report.html.")],
    method: Annotated[
        str, Option(help="auto, exact, alns, or a method of the problem's paper.")
    ] = "auto",
    solver: Annotated[str, Option(help="For MILPs: auto, gurobi or highs.")] = "auto",
    time_limit: Annotated[
        float | None, Option(help="Seconds for the search. [default: by method and size]")
    ] = None,
    iterations: Annotated[
        int | None, Option(help="Iterations per period, for a repeatable plan.")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the search.")] = 0,
    threads: Annotated[int | None, Option(help="[default: one per core, up to 8]")] = None,
    preset: Annotated[str, Option(help="The search's settings: default or wang2024.")] = "default",
    grid: Annotated[str, Option(help="For the exact method: refine or full.")] = "refine",
    warm_start: Annotated[
        Path | None, Option(metavar="PLAN_JSON", help="A plan to start from.")
    ] = None,
    encoding: Encoding = None,
    rounding: Rounding = None,
    fleet: Fleet = None,
    diagnose: Annotated[
        bool, Option(help="Without a plan, look for the smallest changes that give one.")
    ] = True,
    bound: Annotated[
        bool, Option("--bound", help="Spend half of the time on a lower bound, and show the gap.")
    ] = False,
) -> None:
    """Find a plan for a case. Ctrl-C keeps the best plan so far."""
    from spacetime._cli.inputs import case_files
    from spacetime._output.plan_folder import check_plan_folder
    from spacetime._solve.precompile import BackgroundCompiler

    check_plan_folder(out, case_files(case))
    if case.suffix == ".toml" and case.is_file() and out.is_dir() and out.samefile(case.parent):
        raise st.InputError(
            f"{out}: holds a case, which would read the plan's orders.csv as its own; choose "
            f"another folder, such as {out / 'out'}"
        )
    limits = {"time_limit": time_limit, "iterations": iterations, "threads": threads}
    start = None if warm_start is None else st.read_plan(warm_start)
    options = {"solver": solver, "grid": grid, "warm_start": start, "diagnose": diagnose}
    with closing(BackgroundCompiler()) as compiler:
        read = _read(case, encoding, rounding, fleet, compiler.while_reading)
        _solve(read, out, method=method, seed=seed, search=preset, bound=bound, **limits, **options)


def _read(
    path: Path,
    encoding: str | None,
    rounding: str | None,
    fleet: list[str] | None,
    while_reading_roads: "RoadsContext | None" = None,
) -> "Case":
    """Read a case, and say what was assumed about a benchmark file."""
    from spacetime._case.reading.folder import read_described

    figures = {}
    for entry in (entry for option in fleet or () for entry in option.split(",")):
        name, _, value = entry.partition("=")
        try:
            figures[name.strip()] = float(value)
        except ValueError:
            raise st.InputError(f'--fleet takes NAME=NUMBER, as vans=4, not "{entry}"') from None
    case, description = read_described(path, encoding, rounding, figures, while_reading_roads)
    if description:
        print(description, flush=True)
    return case


def _solve(case: "Case", out: Path, **options: Any) -> None:
    with progress_display(True) as show, ThreadPoolExecutor(1) as helper:
        prepare = cache(lambda: helper.submit(_prepare_report))

        def progress(message: str, done: float | None) -> None:
            show(message, done)
            # A search is under way, and its kernels leave the interpreter to other threads.
            if done is not None:
                prepare()

        plan = st.solve(case, progress=progress, **options)
    plan.save(out)
    if plan.interrupted:
        print("Interrupted: this is the best so far.", file=sys.stderr)
    if plan.cost is None:
        proved = plan.status == "infeasible"
        head = (
            "The case has no feasible plan."
            if proved
            else "No plan was found, though one may exist."
        )
        print(head, *_shortened(plan.reasons), sep="\n", file=sys.stderr)
    else:
        print(*summary(case, plan), sep="\n")
        for remark in plan.reasons:
            print(f"note: {remark}", file=sys.stderr)
    print(f"Report: {out / 'report.html'}")
    raise typer.Exit(1 if plan.cost is None else 0)


def _prepare_report() -> None:
    from spacetime._output.report.page import prepare

    prepare()


def _shortened(reasons: tuple[str, ...]) -> tuple[str, ...]:
    """Keep both ends of a long list: the first obstacles, and the diagnosis."""
    if (hidden := len(reasons) - 2 * _REASONS_AT_EACH_END) < 2:
        return reasons
    gap = f"... and {hidden:,} more, in plan.json and the report"
    return (*reasons[:_REASONS_AT_EACH_END], gap, *reasons[-_REASONS_AT_EACH_END:])


@app.command()
def check(
    case: CasePath,
    plan: Annotated[Path, Argument(metavar="PLAN_JSON", help="A saved plan.")],
    encoding: Encoding = None,
    rounding: Rounding = None,
    fleet: Fleet = None,
) -> None:
    """Recompute a plan's cost, and test every rule."""
    from spacetime._base.tables.workbook import WORKBOOKS

    result = st.check(_read(case, encoding, rounding, fleet), st.read_plan(plan))
    print(result)
    if not result.ok and case.is_file() and case.suffix.lower() not in (".toml", *WORKBOOKS):
        print("note: give the same --rounding and --fleet as to solve, if any", file=sys.stderr)
    raise typer.Exit(0 if result.ok else 1)


@app.command()
def network(
    path: Annotated[
        Path | None,
        Argument(help="GMNS tables, or an OpenStreetMap, GraphML, GeoPackage or TNTP file."),
    ] = None,
    place: Annotated[
        str | None, Option(help="Download this town or district from OpenStreetMap.")
    ] = None,
    box: Annotated[
        tuple[float, float, float, float] | None,
        Option(metavar="W S E N", help="Download this area, or cut it from an OpenStreetMap file."),
    ] = None,
    profile: Annotated[
        str | None, Option(help="Whose roads: drive, truck, bicycle or all. [default: drive]")
    ] = None,
    weight: Annotated[float | None, Option(help="Keep the roads that bear these tonnes.")] = None,
    height: Annotated[float | None, Option(help="Keep the roads with this headroom, in m.")] = None,
    route: Annotated[
        tuple[str, str] | None, Option(metavar="FROM TO", help="Measure the way between two nodes.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    length_km: Annotated[float | None, Option(help="The length of links that have none.")] = None,
    length_unit: Annotated[str | None, Option(help="The unit of the length column.")] = None,
    time_unit: Annotated[
        str | None, Option(help="Of TNTP's times: minutes, hours, seconds, or none to ignore them.")
    ] = None,
    crs: Annotated[
        str | None, Option(help="The coordinates: lonlat, km, m, none, or an EPSG code.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The files' encoding, such as gbk.")] = None,
    out: Annotated[Path | None, Option(help="Save GMNS tables in this folder.")] = None,
    geojson: Annotated[Path | None, Option(help="Write the links to this GeoJSON file.")] = None,
    force: Annotated[bool, Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Describe, download or convert a road network."""
    from spacetime._base.tables.write import refuse_inputs
    from spacetime._cli.inputs import network_files

    names = ("node", "link", "config", "speed_profile", "turn_restriction")
    outputs = [out / f"{name}.csv" for name in names] if out else []
    outputs += [geojson] if geojson else []
    refuse_inputs(outputs, network_files(path) if path else [])
    for file in outputs:
        if file.exists() and not force:
            raise st.InputError(f"{file}: exists; choose another place, or replace it with --force")
    roads = st.read_network(
        path,
        place=place,
        box=box,
        profile=profile,
        length_km=length_km,
        length_unit=length_unit,
        time_unit=time_unit,
        crs=crs,
        encoding=encoding,
    )
    if weight is not None or height is not None:
        roads = roads.for_profile(roads._source.profile, weight=weight, height=height)
    if out:
        roads.save(out)
    if geojson:
        roads.to_geojson(geojson)
    facts: dict[str, Any] = {
        "nodes": len(roads.nodes),
        "links": len(roads.links),
        "km": round(roads.km, 3),
        "largest_component": len(roads._core_nodes()),
    }
    if banned := len(roads.turn_restrictions):
        facts["banned_turns"] = banned
    if route is not None:
        facts["route_km"] = round(float(roads.route(*route)["km"].sum()), 6)
    if as_json:
        print(json.dumps({**facts, "credit": roads.credit, "warnings": list(roads.warnings)}))
        return
    for name, value in facts.items():
        print(f"{name:<18} {value:,}")
    if roads.credit:
        print(f"{'credit':<18} {roads.credit}")
    for message in roads.warnings:
        warnings.warn(message, st.InputWarning, stacklevel=1)
