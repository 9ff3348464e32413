"""The command build multimodal."""

from pathlib import Path
from typing import Annotated

from typer import Option

import spacetime as st
from spacetime._cli.build import Force, Out, Seed, build, save_built


@build.command()
def multimodal(
    out: Out,
    network: Annotated[
        Path | None, Option(help="A road network. [default: a synthetic city]")
    ] = None,
    stores: Annotated[int, Option(help="Stores, summed over the periods.")] = 400,
    periods: Annotated[int, Option(help="Periods of 180 minutes.")] = 10,
    seed: Seed = 0,
    layout: Annotated[str, Option(help="The stores: random or clustered.")] = "random",
    communities: Annotated[int, Option(help="How many communities receive.")] = 7,
    lines: Annotated[int, Option(help="How many lines, each with two satellites.")] = 2,
    deadlines: Annotated[
        float | None,
        Option(help="Give each order a deadline, with up to this many minutes to spare."),
    ] = None,
    force: Force = False,
) -> None:
    """Build a case in the style of Beijing Yizhuang."""
    roads = None if network is None else st.read_network(network)
    case = st.build_city(
        roads,
        stores=stores,
        periods=periods,
        seed=seed,
        layout=layout,
        communities=communities,
        lines=lines,
        deadlines=deadlines,
    )
    save_built(case, out, force)
    print(
        f"Built {out}: {stores:,} stores, {len(case.orders):,} orders, "
        f"{case.orders['quantity'].sum():,.0f} pieces, {periods} period{'s' * (periods != 1)}."
    )
