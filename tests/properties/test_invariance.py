"""The optimum depends neither on what things are called, nor on the order of the rows."""

import numpy as np
import pytest

IDS = "site order origin destination vehicle commodity"
# Texts that sort otherwise, look like numbers or blanks, and differ only in case.
ODD = ["007", "7", "NA", "é", "仓库", "a b", "A B", "=1", "None", "1e3", "z", "Z", "0", "-1"]


def tables_of(case):
    names = ("sites", "orders", "vehicles", "services", "supply")
    return {name: table for name in names if (table := getattr(case, name)) is not None}


def renamed(case, rng):
    tables = tables_of(case)
    old = sorted({v for t in tables.values() for c in IDS.split() if c in t for v in t[c]} - {""})
    new = rng.permutation([*ODD, *(f"n{k}" for k in range(len(old) - len(ODD)))]).tolist()
    names = dict(zip(old, new, strict=False))
    columns = dict.fromkeys(IDS.split(), names)
    return case.replace(**{name: table.replace(columns) for name, table in tables.items()})


def reordered(case, rng):
    tables = tables_of(case)
    if case.problem == "multimodal" and case.choice is not None:
        # The split into whole pieces carries its remainders from row to row, and from mode to mode.
        del tables["orders"], tables["services"]
    return case.replace(**{n: t.iloc[rng.permutation(len(t))] for n, t in tables.items()})


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", [renamed, reordered])
def test_the_optimum_stays(problem, change, seed, drawn, proved, exact):
    case = change(drawn(problem, seed), np.random.default_rng(seed))
    assert case != drawn(problem, seed)
    plan = exact(case, iterations=0)
    assert (plan.status, plan.cost) == ("optimal", pytest.approx(proved(problem, seed).cost))
