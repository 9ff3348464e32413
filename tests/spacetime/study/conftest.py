import pytest

import spacetime as st
from spacetime._study import work


@pytest.fixture(scope="session")
def proving():
    """Make a study that proves each optimum, and needs no compiled search."""

    def study(case=None, **arguments):
        return st.Study(case, **{"methods": ["exact"], "solve": {"iterations": 0}} | arguments)

    return study


@pytest.fixture
def solved(proving, tmp_path):
    """Run such a study in this process, always in the same folder."""
    return lambda *case, **more: proving(*case, **more).run(tmp_path / "out", workers=1)


@pytest.fixture
def solves(monkeypatch):
    """The cases that are solved in this process from now on."""
    cases = []

    def solve(case, **options):
        cases.append(case)
        return st.solve(case, **options)

    monkeypatch.setattr(work, "solve", solve)
    return cases
