"""Any file gives a plan, which can be checked and saved again, or an InputError."""

import json
import random
from pathlib import Path

import pytest

import spacetime as st

SAVED = sorted(Path(__file__).parent.glob("format-1/*"))
ODD = [None, True, 0, -1, 2, 0.5, 1e308, -1e308, 1e-320, 10**30, 10**400, float("nan")]
ODD += ["", "apple", "\ud800", "../x", "transport", "pickup", "delivery", [], {}, [[]], {"": {}}]
pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning")


def places(value):
    """Yield each container and key in a JSON value."""
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def mutated(text, rng):
    if rng.random() < 0.1:
        cut, noise = rng.randrange(len(text)), rng.randbytes(rng.randrange(3))
        return text[:cut] + noise + text[cut + rng.choice([0, 1, 9999]) :]
    content = json.loads(text)
    routes = content["routes"]
    for _ in range(rng.randint(1, 3)):
        found = list(places(routes if routes and rng.random() < 0.7 else content))
        (owner, key), how = rng.choice(found), rng.random()
        # A value from a place of the same name often passes the reader, and so tests the checker.
        alike = [
            o[k] for o, k in found if k == key or (isinstance(k, int) and isinstance(key, int))
        ]
        if how < 0.15:
            del owner[key]
        else:
            owner[key] = json.loads(json.dumps(rng.choice(ODD if how < 0.5 else alike)))
    return json.dumps(content).encode()


def survives(case, text, folder):
    """Say if the text was read as a plan."""
    (folder / "plan.json").write_bytes(text)
    try:
        plan = st.read_plan(folder)
    except st.InputError:
        return False
    assert isinstance(str(st.check(case, plan)), str)
    plan.save(folder / "again")
    assert st.read_plan(folder / "again").routes == plan.routes
    return True


@pytest.mark.parametrize("saved", SAVED, ids=lambda folder: folder.name)
def test_mutations_of_a_saved_plan(saved, tmp_path):
    case, text = st.read_case(saved / "case"), (saved / "plan.json").read_bytes()
    read = [survives(case, mutated(text, random.Random(seed)), tmp_path) for seed in range(30)]
    assert set(read) == {True, False}
