"""What the readers take for granted of other libraries, where no other test would show why."""

import numpy as np
import osmnx
import pytest

from spacetime.network._osm.download import _TURNED
from spacetime.network._osm.speeds import parse_limit

# For the first two, OSRM has the legal 100 and 130. The law gives the other two no figure.
OSMNX_DEPARTS = {"DE:rural", "FR:motorway", "DE:motorway", "DE:living_street"}


def test_zone_limits_agree_with_osmnx():
    theirs = osmnx.routing._IMPLICIT_MAXSPEEDS
    unknown = {code for code in theirs if parse_limit(code) is None}
    assert {code.partition(":")[0] for code in unknown} <= {"CA-AB", "CA-QC"}
    wanted = {code: theirs[code] for code in theirs.keys() - unknown - OSMNX_DEPARTS}
    assert {code: parse_limit(code) for code in wanted} == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("value", ["yes", "no", "reversible", "-1", "reverse", "T", "F"])
def test_osmnx_with_all_oneway_keeps_the_tag_and_turns_some_ways(
    town_of, tmp_path, monkeypatch, value
):
    monkeypatch.setattr(osmnx.settings, "all_oneway", True)
    path = town_of(([11, 12], {"oneway": value})).write(tmp_path)
    edges = list(osmnx.graph_from_xml(path, simplify=False).edges(data="oneway"))
    assert edges == [(12, 11, value) if value in _TURNED else (11, 12, value)]


def test_xlogit_gives_scores_by_situation_and_overruns_its_limit_by_one():
    xlogit = pytest.importorskip("xlogit")
    rng, model = np.random.default_rng(0), xlogit.MixedLogit()
    chosen, rows = np.eye(2, dtype=int)[rng.integers(2, size=40)].ravel(), np.arange(80)
    options = {"panels": rows // 8, "n_draws": 5, "maxiter": 1, "verbose": 0}
    model.fit(rng.random((80, 2)), chosen, ["a", "b"], rows % 2, rows // 2, {"a": "n"}, **options)
    assert model.coeff_names.tolist() == ["a", "b", "sd.a"]
    assert (model.grad_n.shape, model.total_iter) == ((40, 3), 2)
