"""A survey in wide format gives the estimates of the same survey in long format."""

import pandas as pd
import pytest

import spacetime as st

pytest.importorskip("xlogit")
pytestmark = pytest.mark.filterwarnings("error::spacetime._base.errors.InputWarning")

FIXED = {"cost": "fixed", "time": "fixed"}


@pytest.fixture
def long(root):
    return pd.read_csv(root / "tests" / "samples" / "survey.csv")


@pytest.fixture
def wide(long):
    def reshape(header="{}_{}", names=("road", "Fähre"), columns=("cost", "time")):
        table = long.assign(mode=long["mode"].map(dict(zip(("road", "Fähre"), names, strict=True))))
        rows = table[table["chosen"]].set_index(["respondent", "situation"])
        result = pd.DataFrame({"chosen": rows["mode"]})
        for mode in names:
            own = table[table["mode"] == mode].set_index(["respondent", "situation"])
            for column in columns:
                result[header.format(column, mode)] = own[column]
        return result.reset_index().drop(columns="situation")

    return reshape


def estimates(survey, **options):
    estimation = st.MixedLogit.estimate(survey, FIXED, **options).estimation
    return [estimation.respondents, estimation.log_likelihood, *estimation.parameters["estimate"]]


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"header": "{1}_{0}", "columns": ("cost", "time", "available")},
        {"header": "{}.{}"},
        {"header": "{}{}", "names": (1, 0)},
    ],
)
def test_wide_equals_long(long, wide, tmp_path, form):
    wide(**form).to_csv(tmp_path / "wide.csv", index=False)
    assert estimates(tmp_path / "wide.csv") == pytest.approx(estimates(long))


def test_the_choice_may_be_flags_or_a_column_called_mode(long, wide):
    flags = wide(columns=("cost", "time", "chosen")).drop(columns="chosen")
    assert estimates(flags) == pytest.approx(estimates(long))
    named = wide().rename(columns={"chosen": "mode"})
    assert estimates(named, chosen="mode") == pytest.approx(estimates(long))
    assert list(st.MixedLogit.estimate(wide(), FIXED).constants) == ["road", "Fähre"]


def test_columns_that_are_absent_or_belong_to_no_mode_are_named(wide):
    with pytest.warns(st.InputWarning, match='time of "road", so it is 0'):
        estimates(wide().drop(columns="time_road"))
    with pytest.warns(st.InputWarning, match='"time_stamp" has no effect'):
        estimates(wide().assign(time_stamp=1))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("chosen", "raod", 'row 2: chosen "raod" is none of the modes'),
        ("cost_road", None, "row 2: cost is blank"),
        ("av_Fähre", "0", "row 2: the chosen mode is not available"),
    ],
)
def test_a_fault_names_its_own_row(wide, column, value, message):
    table = wide()
    table.loc[1, column] = value
    with pytest.raises(st.InputError, match=message):
        estimates(table)
