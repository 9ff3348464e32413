"""The command build, with a subcommand for each problem."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import spacetime as st

build = typer.Typer(no_args_is_help=True, help="Build a case.", rich_markup_mode=None)
Out = Annotated[Path, Option(help="The folder for the case.")]
Seed = Annotated[int, Option(help="The seed of the sites and the orders.")]
Force = Annotated[bool, Option("--force", help="Replace a different case in the folder.")]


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
    )
    save_built(case, out, force)
    print(
        f"Built {out}: {stores:,} stores, {len(case.orders):,} orders, "
        f"{case.orders['quantity'].sum():,.0f} pieces, {periods} period{'s' * (periods != 1)}."
    )


def save_built(case: "st.Case", out: Path, force: bool) -> None:
    if not force and holds_another(out, case):
        raise st.InputError(
            f"{out}: holds another case; choose another folder, or replace its case with --force"
        )
    case.save(out)


def holds_another(folder: Path, case: "st.Case") -> bool:
    """Say if saving would replace something, such as a case that its user has edited."""
    if not (folder / "case.toml").exists():
        # Saving itself refuses to replace files that belong to no case.
        return False
    try:
        return st.read_case(folder) != case
    except st.InputError:
        return True
