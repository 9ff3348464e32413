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
    read = [survives(case, mutated(text, random.Random(seed)), tmp_path) for seed in range(20)]
    assert set(read) == {True, False}


@pytest.mark.parametrize(
    ("old", "new", "is_read"),
    [
        ('"seed": 0', f'"seed": {10**400}', False),
        ('"load": {}', f'"load": {{"o0": {10**400}}}', False),
        ('"tables": {', f'"tables": {{"t": {{"c": [{10**400}, 0.5]}}, ', True),
        ('"tables": {', '"tables": {"t": {"c": [[1, 2]]}, ', False),
        ('"tables": {', '"tables": {"t": {"c": "text"}, ', False),
        ('"tables": {', f'"tables": {{"{"t" * 300}": {{}}, ', False),
        ('"reasons": []', '"reasons": ["\\ud800"]', True),
        ('"reasons": []', f'"reasons": {"[" * 100_000}', False),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_edges_of_json(old, new, is_read, tmp_path):
    saved = Path(__file__).parent / "format-1" / "multi_depot"
    text = (saved / "plan.json").read_text("utf-8")
    assert old in text
    changed = text.replace(old, new, 1).encode()
    assert survives(st.read_case(saved / "case"), changed, tmp_path) == is_read


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "plan.json").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(st.InputError, match="has over 500 MB"):
        st.read_plan(tmp_path)
