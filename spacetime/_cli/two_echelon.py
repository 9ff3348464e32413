"""The command build two_echelon."""

from pathlib import Path
from typing import Annotated

from typer import Option

import spacetime as st
from spacetime._cli.build import Force, Out, Seed, build, save_built


@build.command("two_echelon")
def two_echelon(
    out: Out,
    network: Annotated[
        Path | None, Option(help="A road network. [default: a synthetic city]")
    ] = None,
    customers: Annotated[int, Option(help="Customers, each with one parcel.")] = 200,
    candidates: Annotated[int, Option(help="Places where a hub may open.")] = 6,
    max_open: Annotated[
        int | None, Option(help="The most hubs that may open. [default: no limit]")
    ] = None,
    rent: Annotated[float, Option(help="A hub's mean cost for the day.")] = 50.0,
    direct_vans: Annotated[bool, Option(help="Let vans deliver from the terminal.")] = True,
    co2_price: Annotated[float, Option(help="The price of a kg of CO2.")] = 0.1,
    currency: Annotated[str, Option(help="The name of the unit of costs.")] = "EUR",
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Build a study of micro-hubs and cargo bikes against direct vans."""
    case = st.build_two_echelon(
        None if network is None else st.read_network(network),
        customers=customers,
        candidates=candidates,
        max_open=max_open,
        rent=rent,
        direct_vans=direct_vans,
        co2_price=co2_price,
        currency=currency,
        seed=seed,
    )
    save_built(case, out, force)
    kg, litres = case.orders[["quantity", "volume"]].sum()
    print(
        f"Built {out}: {customers:,} parcel{'s' * (customers != 1)} of {kg:,.0f} kg and "
        f"{litres:,.0f} litres, {candidates:,} candidate hub{'s' * (candidates != 1)}.\n"
        "Its figures are made up: put your own into vehicles.csv, sites.csv and case.toml."
    )
