"""The command build, and what its subcommands share. Each problem's file adds a subcommand."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import spacetime as st

build = typer.Typer(no_args_is_help=True, help="Build a case.", rich_markup_mode=None)
Out = Annotated[Path, Option(help="The folder for the case.")]
Seed = Annotated[int, Option(help="The seed of the sites and the orders.")]
Force = Annotated[bool, Option("--force", help="Replace a different case in the folder.")]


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
