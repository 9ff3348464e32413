"""What ties an order to its owner, for the diagnosis of a case that has no plan."""

from __future__ import annotations

from spacetime._solve.diagnosis.limits import SETTINGS, Limit, switch


def limits() -> list[Limit]:
    return [switch("vip", "orders", "vip"), switch("member", SETTINGS, "members", off=None)]
