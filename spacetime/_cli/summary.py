"""What the command solve prints about a plan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spacetime import Case, Plan

_MOST_NAMED = 10


def summary(case: Case, plan: Plan) -> Iterator[str]:
    """Yield the lines about a plan that has a cost."""
    assert plan.cost is not None
    unit = f" {case.currency}" if case.currency else ""
    types = plan.vehicles
    # A vehicle drives one route in each period.
    vehicles = _counted(int(types["vehicles"].sum()), "vehicle")
    trips = _counted(int(types["trips"].sum()), "trip")
    periods = f" in {case.periods:,} periods" if case.periods > 1 else ""
    yield (
        f"{plan.status.capitalize()} plan, checked: cost {plan.cost:,.2f}{unit}, {vehicles}, "
        f"{trips}{periods}, {plan.seconds:.1f} s."
    )
    if plan.bound is not None and plan.status != "optimal":
        yield f"Bound {plan.bound:,.2f}{unit}, gap {1 - plan.bound / max(plan.cost, 1e-9):.2%}."
    for stage, cost in plan.costs.groupby("stage", sort=False)["cost"].sum().items():
        yield f"  {stage:<10} {cost:>12,.2f}{unit}"
    for row in types[types["trips"] > 0].to_dict("records"):
        counts = (
            f"{_counted(int(row['vehicles']), 'vehicle')}, {_counted(int(row['trips']), 'trip')}"
        )
        yield f"{row['vehicle']}: {counts}, {row['km']:,.1f} km"
    yield from _open_sites(case, plan)
    orders = plan.orders
    if "skipped" in orders and (skipped := orders["order"][orders["skipped"]].tolist()):
        total = _counted(len(case.orders), "order")
        yield f"Skipped {len(skipped):,} of {total}: {_named(skipped)}"


def _open_sites(case: Case, plan: Plan) -> Iterator[str]:
    from spacetime._plan.sites import has_siting

    sites = plan.tables.get("sites")
    if sites is None or not len(sites) or not (has_siting(case._data()) or not sites["open"].all()):
        return
    used = sites["site"][sites["open"]].tolist()
    counts = f"Open {len(used):,} of {_counted(len(sites), sites['role'].iloc[0])}"
    yield f"{counts}: {_named(used)}" if used else counts


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _named(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
