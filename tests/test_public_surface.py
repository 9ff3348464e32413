"""Programs written against a release keep working."""

import runpy

import pytest

RERUN = "run python scripts/public_surface.py"


@pytest.fixture(scope="module")
def script(root):
    return runpy.run_path(str(root / "scripts" / "public_surface.py"))


def test_nothing_public_is_removed_or_changed(script):
    gone = sorted(script["recorded"]() - script["surface"]())
    assert not gone, "users' programs rely on these; keep them working (see CONTRIBUTING.md)"


def test_all_that_is_public_is_recorded(script):
    assert not sorted(script["surface"]() - script["recorded"]()), RERUN


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda case, plan, *, strict=False, seed=0: None, False),
        (lambda case, plan, strict, *, seed=0: None, True),
        (lambda case, result, *, seed=0: None, True),
        (lambda plan, case, *, seed=0: None, True),
        (lambda case, *, plan, seed=0: None, True),
        (lambda case, plan, /, *, seed=0: None, True),
        (lambda case, plan, *, seed=1: None, True),
        (lambda case, plan: None, True),
    ],
)
def test_the_record_tells_an_addition_from_a_break(script, changed, breaks):
    promises = script["promises"]
    before = set(promises("check", lambda case, plan, *, seed=0: None))
    assert bool(before - set(promises("check", changed))) == breaks
