"""What the diagnosis says of a squeezed case holds up under the exact method."""

import numpy as np
import pytest

SQUEEZES = [
    ("orders", {"deliver_from": 0, "deliver_by": [3, 150, 12, 150]}),
    ("vehicles", {"total": 1, "capacity": 7}),
    ("vehicles", {"max_distance": 12}),
]


def applied(case, changes):
    """Edit a case as its user would, from the rows of the table `relaxations` alone."""
    for change in changes.itertuples():
        table = getattr(case, change.table).copy()
        own = table.iloc[:, 0] == change.id
        if change.change == "left out":
            table = table[~own]
        else:
            table.loc[own, change.column] = change.relaxed
        case = case.replace(**{change.table: table})
    return case


@pytest.mark.parametrize(("table", "cells"), SQUEEZES, ids=["deadlines", "fleet", "range"])
def test_the_first_relaxation_gives_a_plan(problem, table, cells, drawn, alns, exact):
    case = drawn(problem, 0)
    if problem == "multimodal" and "max_distance" in cells:
        # A line that is longer than its truck's range is a fault of the case.
        cells = {"max_distance": [12, np.inf, 12]}
    case = case.replace(**{table: getattr(case, table).assign(**cells)})
    plan = alns(case, iterations=100, diagnose=True)
    assert plan.cost is None
    first = plan.tables["relaxations"].query("relaxation == 1")
    best = exact(applied(case, first), iterations=0)
    assert best.status == "optimal"
    assert best.cost <= first["cost"].iloc[0] + 1e-6
    assert exact(applied(case, first.iloc[1:]), iterations=0).status == "infeasible"
