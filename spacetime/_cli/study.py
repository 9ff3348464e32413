"""The command study."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import spacetime as st
from spacetime._cli.commands import app

Workers = Annotated[
    int | None, Option(help="Processes that solve at once. [default: one per core]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers instead.")
]
_MOST_LISTED, _MOST_ERRORS = 30, 10


@app.command()
def study(
    file: Annotated[Path, Argument(metavar="FILE", help="A study file, in TOML.")],
    out: Annotated[Path, Option(help="The folder for results.csv, the plans and report.html.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    network: Annotated[
        Path | None, Option(help="A road network, in place of the file's [network].")
    ] = None,
) -> None:
    """Solve a study's scenarios and sweeps. Run it again to resume."""
    from spacetime._parallel.workers import checked_workers
    from spacetime._study.store import check_folder

    checked_workers(workers, scheduler)
    check_folder(out)
    print("Building and checking the cases", file=sys.stderr)
    planned = st.read_study(file, network=network)
    try:
        results = planned.run(out, workers=workers, scheduler=scheduler, progress=True)
    except KeyboardInterrupt:
        print(
            "Interrupted. The finished runs are saved; the same command goes on.", file=sys.stderr
        )
        raise typer.Exit(130) from None
    table = results.table
    _summarise(results)
    missing = table[table["cost"].isna()]
    for row in missing.head(_MOST_ERRORS).itertuples():
        print(f"run {row.run} ({row.scenario}), {row.status}: {row.error:.300}", file=sys.stderr)
    print(f"{len(table) - len(missing):,} of {len(table):,} runs have a plan.")
    print(f"Table: {out / 'results.csv'}\nReport: {out / 'report.html'}")
    raise typer.Exit(1 if len(missing) else 0)


def _summarise(results: "st.StudyResults") -> None:
    summary = results.summary()
    if len(summary) > _MOST_LISTED:
        summary = results.summary(by=[])
    shown = summary.loc[:, :"method"].assign(plans=summary["count"])
    for heading, column, form in (
        ("mean cost", "mean", "{:z,.2f}"),
        ("sd", "sd", "{:z,.2f}"),
        ("difference", "difference_share", "{:+z.1%}"),
    ):
        shown[heading] = summary[column].map(form.format, na_action="ignore")
    print(shown.to_string(index=False, na_rep="-"), end="\n\n")
