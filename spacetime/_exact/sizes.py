"""The size of a case, by which the exact method divides its time. It imports no solver."""

from __future__ import annotations

from spacetime._case.data import CaseData

# With more sites in a period than the first figure, a proof may fail, so a bound gets some of the
# time. With more than the second, the model of arcs is not tried.
FEW_SITES, MOST_SITES = 15, 100


def most_sites(data: CaseData) -> int:
    """Return the most sites that one period's orders name."""
    periods = (data.orders["period"] == period for period in data.busy_periods)
    return max((len({*data.origin[own], *data.destination[own]}) for own in periods), default=0)
