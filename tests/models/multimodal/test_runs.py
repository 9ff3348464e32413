"""The kernels that match pieces to runs, run as plain Python."""

import numpy as np
import pytest

from spacetime._search.state.records import ROUTE, record
from spacetime.models.multimodal._search.runs import _sort_routes


@pytest.mark.parametrize("count", [0, 1, 7, 400])
@pytest.mark.parametrize("key", ["end", "start_by"])
def test_routes_in_use_are_sorted_by_time_and_then_by_number(count, key):
    rng, routes = np.random.default_rng(count), np.zeros(count + 2, ROUTE)
    for name in ("size", "end", "start_by"):
        routes[name] = rng.integers(0, 9, len(routes))
    state = np.array([(2, len(routes))], record(spares=np.int32, top=np.int32))
    used = [r for r in range(2, len(routes)) if routes["size"][r]]
    order = np.zeros(len(routes), int)
    found = _sort_routes(routes, state, order, key == "end")
    assert order[:found].tolist() == sorted(used, key=lambda r: routes[key][r])
