from functools import partial

import pytest

from spacetime.models.markets._baselines import second_echelon

_DRIVES = {"speed": 60, "cost_per_km": 1}
_ROAD = {
    "sites": {
        "A": {"role": "market", "x": 0, "y": 0, "service_time": 2, "handling_cost": 0.5},
        "B": {"role": "market", "x": 10, "y": 0, "service_time": 3, "handling_cost": 0.5},
        "a": {"role": "customer", "x": -40, "y": 0},
        "b": {"role": "customer", "x": 50, "y": 0},
    },
    "orders": {
        "Aa": {"origin": "A", "destination": "a", "quantity": 4},
        "Ba": {"origin": "B", "destination": "a", "quantity": 2},
        "Ab": {"origin": "A", "destination": "b", "quantity": 6},
        "Bb": {"origin": "B", "destination": "b", "quantity": 4},
    },
    "vehicles": {
        "truck": {"stage": "transport", "capacity": 20, "fixed_cost": 5, **_DRIVES},
        "van": {"stage": "delivery", "capacity": 10, "fixed_cost": 10, **_DRIVES},
    },
    "services": {},
}


@pytest.fixture(scope="session")
def road(edited):
    """Build two markets on a straight road, with the same kind of arguments as `tiny`.

        km   -40         0    10          50
              a          A == B           b

    Both customers buy from both. Alone, each market pays 190 for one van's round. Together they
    pay 209: a van each (90), a truck there and back (25), and handling (1 at A, 3 at B).
    """
    return partial(edited, "markets", _ROAD)


@pytest.fixture
def uncompiled(monkeypatch):
    """Run the paper's methods as plain Python, which for tiny cases is quicker than compiling."""
    monkeypatch.setattr(second_echelon.iterate, "bind", second_echelon.iterate.bind_as_python)
    monkeypatch.setattr(second_echelon, "_PRICING_ROUNDS", 1)
