"""The commands build coalition and coalitions."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

import spacetime as st
from spacetime._cli.build import Force, Out, Seed, build, save_built
from spacetime._cli.commands import CasePath, Encoding, app
from spacetime._cli.study import Scheduler, Workers

if TYPE_CHECKING:
    import pandas as pd

_MOST_LISTED, _MOST_REASONS = 15, 10


@build.command()
def coalition(
    out: Out,
    network: Annotated[
        Path | None, Option(help="A road network. [default: a synthetic region]")
    ] = None,
    cordeau: Annotated[
        Path | None, Option(help="A multi-depot file or case, in place of a network.")
    ] = None,
    customers: Annotated[
        int | None, Option(help="Customers, over all periods. [default: 100, or all of the file]")
    ] = None,
    centres: Annotated[
        int | None, Option(help="Distribution centres. [default: 4, or all of the file]")
    ] = None,
    periods: Annotated[int, Option(help="The periods of the schedule.")] = 3,
    vip_share: Annotated[
        float, Option(help="The share of orders that stay with their owner.")
    ] = 0.1,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Build a case of distribution centres that could form a coalition."""
    if network is not None and cordeau is not None:
        raise st.InputError("give --network or --cordeau, not both")
    roads = None if network is None else st.read_network(network)
    case = st.build_coalition(
        roads if cordeau is None else st.read_case(cordeau),
        customers=customers,
        centres=centres,
        periods=periods,
        vip_share=vip_share,
        seed=seed,
    )
    save_built(case, out, force)
    count = len(case.sites) - len(case.orders)
    print(
        f"Built {out}: {count} centre{'s' * (count != 1)}, {len(case.orders):,} orders, "
        f"{case.orders['vip'].sum():,} of them VIP, {periods} period{'s' * (periods != 1)}."
    )


@app.command()
def coalitions(
    case: CasePath,
    out: Annotated[
        Path | None, Option(help="A folder for the tables, and for the best coalition's plan.")
    ] = None,
    method: Annotated[str, Option(help="auto, exact, alns or memetic.")] = "auto",
    solver: Annotated[str, Option(help="For the exact method: auto, gurobi or highs.")] = "auto",
    time_limit: Annotated[
        float | None, Option(help="Seconds for all coalitions. [default: by method and size]")
    ] = None,
    iterations: Annotated[
        int | None, Option(help="Iterations per period and coalition, for a repeatable result.")
    ] = None,
    seed: Annotated[int, Option(help="The seed of the searches.")] = 0,
    threads: Annotated[int, Option(help="The threads of each coalition's search.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    encoding: Encoding = None,
) -> None:
    """Solve every coalition of a case's centres, and share the cost."""
    if out is not None:
        st.CoalitionAnalysis._check_folder(out)
    analysis = st.analyse_coalitions(
        st.read_case(case, encoding=encoding),
        method=method,
        solver=solver,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    if out is not None:
        analysis.save(out)
    _summarise(analysis)
    if analysis.interrupted:
        print("Interrupted: some coalitions were not searched in full.", file=sys.stderr)
    if analysis.reasons:
        head = "Some coalitions have no plan, so the cost cannot be shared."
        print(head, *analysis.reasons[:_MOST_REASONS], sep="\n", file=sys.stderr)
    if out is not None:
        print(f"Tables: {out}\nReport of the best coalition: {out / 'best' / 'report.html'}")
    raise typer.Exit(1 if analysis.reasons else 0)


def _summarise(analysis: "st.CoalitionAnalysis") -> None:
    table = analysis.coalitions
    ranked = table.sort_values("saving", ascending=False, kind="stable").head(_MOST_LISTED)
    title = "Coalitions" + f", the best {len(ranked)} of {len(table):,}" * (
        len(ranked) < len(table)
    )
    _show(title, ranked[["coalition", "status", "cost", "saving", "saving_share"]])
    _show("Scenarios", analysis.scenarios)
    _show("Shares of the grand coalition's cost", analysis.shares)
    if analysis.core_is_empty:
        print("The core is empty: however that cost is shared, some centres gain by leaving.\n")
    elif analysis.core_is_empty is not None:
        shapley = (
            "and so is the Shapley value"
            if analysis.shapley_in_core
            else "but the Shapley value is not"
        )
        print(f"The core is not empty. The nucleolus is in it, {shapley}.\n")
    _show("The cheapest structure, with the shares within each coalition", analysis.structure)


def _show(title: str, table: "pd.DataFrame") -> None:
    if len(table):
        formats = {"saving_share": "{:.1%}".format}
        text = table.round(9).to_string(
            index=False, na_rep="-", float_format="{:z,.2f}".format, formatters=formats
        )
        print(f"{title}\n{text}\n")
