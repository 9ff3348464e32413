import sys

import numpy as np
import pandas as pd
import pytest
import xlogit

import spacetime as st

pytestmark = pytest.mark.filterwarnings("error::spacetime._base.errors.InputWarning")

FIXED = {"cost": "fixed", "time": "fixed"}
MIXED = {"cost": "lognormal", "time": "normal"}
estimate = st.MixedLogit.estimate


@pytest.fixture(scope="module")
def survey():
    """300 people choose 8 times. Costs are in the thousands, and rail has the constant 0.5."""
    rng = np.random.default_rng(0)
    levels = {"respondent": range(300), "situation": range(8), "mode": ["road", "rail", "barge"]}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    table["cost"], table["time"] = rng.uniform((2000, 10), (8000, 40), (len(table), 2)).T
    dislike, haste = np.exp(rng.normal(-7.5, 0.6, 300)), rng.normal(-0.08, 0.05, 300)
    who = table["respondent"]
    utility = haste[who] * table["time"] - dislike[who] * table["cost"]
    utility += 0.5 * (table["mode"] == "rail") + rng.gumbel(size=len(table))
    table["chosen"] = utility == utility.groupby([who, table["situation"]]).transform("max")
    return table


@pytest.fixture
def small(survey):
    return survey.head(40 * 8 * 3).copy()


def test_the_tastes_behind_a_survey_are_recovered(survey):
    model = estimate(survey, MIXED, draws=100)
    found, cost, time = model.estimation, model.tastes["cost"], model.tastes["time"]
    assert (found.converged, found.situations, found.respondents) == (True, 2400, 300)
    values = [cost.mu, cost.sigma, time.mean, time.sd, *list(model.constants.values())[1:]]
    assert found.parameters["estimate"].tolist() == values
    errors = found.parameters["std_error"]
    assert (abs(np.subtract(values, [-7.5, 0.6, -0.08, 0.05, 0.5, 0])) < 3 * errors).all()
    assert (errors < [0.1, 0.1, 0.01, 0.01, 0.1, 0.1]).all()
    assert (cost.sign, model.constants["road"]) == (-1, 0)
    assert str(found).startswith("Converged")


def test_a_sign_can_be_imposed(small):
    model = estimate(small.assign(saving=-small["cost"]), {"saving": "+lognormal"}, draws=20)
    assert model.tastes["saving"].sign == 1


def test_stopping_early_is_stated(small):
    with pytest.warns(st.InputWarning, match="Did not converge in 2 iterations"):
        model = estimate(small, MIXED, draws=20, iterations=2)
    assert not model.estimation.converged


def test_an_attribute_that_decides_every_choice_is_no_success(small):
    cheapest = small.groupby(["respondent", "situation"])["cost"].transform("min")
    with pytest.warns(st.InputWarning, match="Did not converge"):
        estimate(small.assign(chosen=small["cost"] == cheapest), FIXED)


def test_a_survey_may_come_in_any_order_and_form(small, tmp_path):
    wanted = estimate(small, FIXED, constants=False).tastes
    pick = small["mode"].where(small["chosen"])
    pick = pick.groupby([small["respondent"], small["situation"]]).transform("first")
    table = small.assign(chosen=pick).sample(frac=1, random_state=0).rename(columns=str.title)
    table.rename(columns={"Mode": "Alt"}).to_csv(tmp_path / "a.csv", sep=";", decimal=",")
    model = estimate(tmp_path / "a.csv", FIXED, constants=False, mode="Alt")
    assert (model.tastes, model.constants) == (pytest.approx(wanted), {})


def test_a_mode_without_a_row_is_not_on_offer(small):
    offered = small["chosen"] | (small.index % 7 > 0)
    flagged = small.assign(available=offered, cost=small["cost"].where(offered))
    short, marked = (estimate(table, FIXED, constants=False) for table in (small[offered], flagged))
    assert short.tastes == pytest.approx(marked.tastes)
    assert short.estimation.null_log_likelihood > 320 * np.log(1 / 3)


def test_an_estimated_model_serves_a_case(small, tiny, tmp_path):
    model = estimate(small, FIXED, constants=False)
    tiny(choice=model).save(tmp_path)
    assert st.read_case(tmp_path).choice == model


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda t: t.drop(columns="time"), 'column "time" is missing'),
        (lambda t: t.head(0), "no rows"),
        (lambda t: t.assign(cost=t["cost"].mask(t.index == 4)), "row 5: cost is blank"),
        (lambda t: t.assign(cost="dear"), "row 1: cost .* not a number"),
        (lambda t: t.assign(chosen=t["chosen"] | (t.index < 3)), "row 1: .* 3 chosen"),
        (lambda t: t.assign(chosen=t["chosen"] & (t.index > 2)), "row 1: .* 0 chosen"),
        (lambda t: t.assign(available=~t["chosen"]), "not available"),
        (lambda t: t.drop(columns="respondent"), "row 25: the mode is repeated"),
        (lambda t: t.assign(chosen=t["mode"] == "road"), 'nobody chose "rail"'),
        (lambda t: t.assign(time=t["respondent"]), '"time" .* same for all modes'),
        (lambda t: t.assign(time=2 * t["cost"]), '"time" .* follows from'),
        (lambda t: t.assign(time=1 * (t["mode"] == "rail")), "constants=False"),
    ],
)
def test_an_unusable_survey_is_explained(small, edit, cause):
    with pytest.raises(st.InputError, match=cause):
        estimate(edit(small), FIXED)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tastes": {}}, "empty"),
        ({"tastes": {"cost": "log-normal"}}, "did you mean"),
        ({"tastes": FIXED, "respondent": "person"}, '"person" is missing'),
    ],
)
def test_bad_options_are_refused(small, options, cause):
    with pytest.raises(st.InputError, match=cause):
        estimate(small, **options)


def test_the_missing_extra_is_named(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlogit", None)
    with pytest.raises(ImportError, match=r"\[estimate\]"):
        estimate(small, FIXED)


def test_trains_electricity_panel(public_data):
    path = public_data / "choice" / "electricity_long.csv"
    names = ["pf", "cl", "loc", "wk", "tod", "seas"]
    options = {"situation": "chid", "mode": "alt", "chosen": "choice", "respondent": "id"}
    plain, mixed = (
        estimate(path, dict.fromkeys(names, kind), constants=False, draws=20, **options).estimation
        for kind in ("fixed", "normal")
    )
    assert plain.log_likelihood == pytest.approx(-4958.65, abs=0.005)
    # The known -3888.47 takes 600 draws, too many for a test, so xlogit itself is the reference.
    table, direct = pd.read_csv(path), xlogit.MixedLogit()
    columns = table[names], table["choice"], names, table["alt"], table["chid"]
    direct.fit(*columns, dict.fromkeys(names, "n"), panels=table["id"], n_draws=20)
    assert mixed.log_likelihood == pytest.approx(direct.loglikelihood, abs=0.005)
