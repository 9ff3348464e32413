import numpy as np
import pandas as pd
import pytest

import spacetime as st

MODES = pd.DataFrame(
    [(4, 9, 6), (2, 12, 3), (1, 16, 2)],
    index=["rigid", "trailer", "public"],
    columns=["cost", "time", "frequency"],
)
TASTES = {
    "cost": st.LogNormal(-0.5, 0.6, sign=-1),
    "time": st.LogNormal(-2, 0.8, sign=-1),
    "frequency": st.LogNormal(-2.5, 0.4),
}
TARGETS = {"rigid": 0.17, "trailer": 0.65, "public": 0.18}


def test_shares_match_gauss_hermite_quadrature():
    shares = st.MixedLogit(TASTES).shares(MODES)
    assert shares.tolist() == pytest.approx([0.26820, 0.35096, 0.38084], abs=0.001)


@pytest.mark.parametrize("taste", [-0.5, st.Normal(-0.5, 0), st.LogNormal(np.log(0.5), 0, sign=-1)])
def test_a_taste_without_spread_gives_plain_logit(taste):
    weights = np.exp(-0.5 * MODES["cost"] + [1, 0, 0])
    shares = st.MixedLogit({"cost": taste}, constants={"rigid": 1}).shares(MODES)
    assert shares.tolist() == pytest.approx((weights / weights.sum()).tolist())


def test_a_destination_replaces_only_the_tastes_that_it_names():
    model = st.MixedLogit(TASTES, destinations={"c1": {"time": -1}})
    expected = st.MixedLogit(TASTES | {"time": -1}).shares(MODES)
    assert model.shares(MODES, destination="c1").equals(expected)
    assert model.shares(MODES, destination="c2").equals(st.MixedLogit(TASTES).shares(MODES))


def test_huge_utilities_do_not_overflow():
    assert st.MixedLogit({"cost": -1e6}).shares(MODES).tolist() == [0, 0, 1]


def test_calibration_meets_the_targets():
    model = st.MixedLogit(TASTES).calibrate(MODES, TARGETS)
    assert model.shares(MODES).to_dict() == pytest.approx(TARGETS, abs=1e-6)
    assert model.constants["rigid"] == 0


def test_calibration_over_several_lines_meets_the_targets_on_average():
    lines = [MODES, (MODES * 2).iloc[::-1]]
    model = st.MixedLogit(TASTES).calibrate(lines, TARGETS)
    mean = sum(model.shares(line) for line in lines) / 2
    assert mean.to_dict() == pytest.approx(TARGETS, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.calibrate(MODES, TARGETS | {"rigid": 0.5}), "add up to 1.33"),
        (lambda m: m.calibrate(MODES, {"rigid": 0.5, "boat": 0.5}), "the targets name"),
        (lambda m: m.calibrate([], TARGETS), "at least one table"),
        (lambda m: m.shares(MODES.rename(columns={"cost": "costs"})), 'did you mean "costs"'),
        (lambda m: m.shares(MODES.assign(time=np.nan)), 'time of "rigid" must be a finite'),
        (lambda m: m.shares(MODES.iloc[:0]), "there is no mode"),
        (lambda _: st.LogNormal(0, -1), "sigma must be at least 0"),
        (lambda _: st.LogNormal(0, 1, sign=2), "sign must be 1 or -1"),
        (lambda _: st.MixedLogit([-1.0]), "tastes must be a dict"),
        (lambda _: st.MixedLogit({}, constants=[1, 2]), "constants must be a dict"),
        (lambda _: st.MixedLogit({}, destinations={"c1": -1}), 'tastes of "c1" must be a dict'),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(st.InputError, match=message):
        call(st.MixedLogit(TASTES))


def test_constants_are_not_dropped_for_a_table_whose_rows_have_no_names():
    model = st.MixedLogit(TASTES, constants={"trailer": 2})
    with pytest.raises(st.InputError, match="index"):
        model.shares(MODES.rename_axis("mode").reset_index())
