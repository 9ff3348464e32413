import io
import re
import subprocess
import sys
import warnings
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import spacetime as st
from spacetime._output.plots import lettering

PLOTS = [name for name in st.__all__ if re.match("plot_(?!study_)", name)]


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    """Draw the figure, on which any warning of a missing glyph is an error. Return its texts."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax.figure.savefig(io.BytesIO(), dpi=30)
    return [text.get_text() for text in ax.findobj(Text)]


def plot(name, plan, **options):
    return getattr(st, name)(plan.case if name == "plot_network" else plan, **options)


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_draws_on_the_axes_that_it_is_given(name, city, ax):
    settings = mpl.rcParams.copy()
    assert plot(name, city, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel() in drawn(ax)
    assert dict.items(mpl.rcParams) == dict.items(settings)


def test_matplotlib_is_imported_by_the_first_plot_which_makes_its_own_figure():
    script = (
        "import os, sys, spacetime as st; os.environ['MPLBACKEND'] = 'agg'; st.plot_routes;"
        "assert 'matplotlib' not in sys.modules;"
        "print(st.plot_network(st.synthetic_city(nodes=25)).get_xlabel())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "x (km)"


def test_the_documented_example_runs_and_every_plot_is_listed(root, monkeypatch, tmp_path):
    manual = (root / "docs" / "guides" / "report.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(plot_\w+)", manual, re.MULTILINE)) == set(PLOTS)
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names := {})
    names["plt"].close()
    assert (tmp_path / "plan.png").stat().st_size


def test_routes_are_drawn_along_the_roads_in_the_cases_coordinates(planned, ax):
    st.plot_routes(planned(), period=2, stage="transport", ax=ax)
    _, routes = ax.collections
    assert [line.tolist() for line in routes.get_segments()] == [[[2, 0], [2, 3], [6, 3]]]


def test_a_map_in_degrees_is_true_to_scale(in_degrees, ax):
    assert st.plot_routes(in_degrees, ax=ax).get_aspect() == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("name", ["plot_network", "plot_routes", "plot_link_loads"])
def test_a_map_credits_the_roads(name, planned, ax):
    credit = "© OpenStreetMap contributors"
    assert credit in drawn(plot(name, planned(credit=credit), ax=ax))


@pytest.mark.parametrize(
    ("on_roads", "measure", "expected"),
    [(True, "vehicles", [2] * 5), (True, "load", [3] * 4), (False, "load", [3] * 3)],
)
def test_a_streets_load_is_that_of_both_directions(planned, ax, on_roads, measure, expected):
    plan = planned() if on_roads else planned(None)
    st.plot_link_loads(plan, measure=measure, period=1, ax=ax)
    assert ax.collections[-1].get_array().tolist() == expected


def test_the_diagram_shows_one_period_with_the_sites_in_order(planned, ax):
    st.plot_space_time(planned(), period=2, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "yard",
        "shop",
        "A",
        "B",
        "home",
    ]
    lying = [line[:, 0].tolist() for line in ax.collections[0].get_segments()]
    assert lying == [[8, 12], [19, 39]]


@pytest.mark.parametrize(("period", "cost"), [(None, 100), (2, 50)])
def test_the_cost_bars_add_up(planned, ax, period, cost):
    st.plot_costs(planned(), period=period, ax=ax)
    assert sum(bar.get_width() for bar in ax.patches) == pytest.approx(cost)


def test_the_mode_split_shows_shares_and_overflow(planned, ax):
    split = pd.DataFrame(
        [
            (1, "A", "B", "truck", 1, 2, 3),
            (1, "A", "B", "bus", 3, -2, 1),
            (2, "A", "B", "bus", 9, 0, 9),
        ],
        columns=["period", "origin", "destination", "mode", "chosen", "overflow", "carried"],
    )
    st.plot_mode_split(replace(planned(), tables={"mode_split": split}), period=1, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == [25, 75, 75, 25]
    assert {"75% (+2)", "25% (−2)"} <= set(drawn(ax))


def test_delivery_times_count_every_unit(planned, ax):
    (curve,) = st.plot_delivery_times(planned(), ax=ax).lines
    assert curve.get_xydata().tolist() == [[20, 0], [20, 75], [40, 100]]


@pytest.mark.parametrize(
    ("rounds", "expected"),
    [
        ([], [[100], [100]]),
        # A third period costs 10, and needed no round.
        ([(1, 1, 30, 55), (1, 2, 50, 50), (2, 1, 40, 40)], [[105, 100], [80, 100]]),
    ],
)
def test_the_exact_methods_rounds_are_summed_over_the_periods(small_plan, ax, rounds, expected):
    table = pd.DataFrame(rounds, columns=["period", "round", "bound", "cost"])
    st.plot_convergence(replace(small_plan(), bound=100, tables={"refinement": table}), ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines] == expected


def test_convergence_needs_no_case_and_shows_the_bound(small_plan, ax):
    table = pd.DataFrame({"seconds": [1, 2, 3], "cost": [np.nan, 120, 100]})
    st.plot_convergence(replace(small_plan(), bound=90, tables={"convergence": table}), ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines] == [[120, 100], [90, 90]]


@pytest.mark.parametrize(
    "name", ["plot_routes", "plot_space_time", "plot_costs", "plot_delivery_times"]
)
def test_a_name_is_not_read_as_a_formula(name, planned, ax):
    odd = r"_$\nope{$"
    assert any(odd in text for text in drawn(plot(name, planned(store=odd, mode=odd), ax=ax)))


def test_a_character_that_the_usual_font_lacks_comes_from_another(planned, ax):
    # Of the fonts that matplotlib brings along, STIX has this letter and DejaVu Sans has not.
    assert "ᶁ" in drawn(st.plot_space_time(planned(store="ᶁ"), ax=ax))


def test_chinese_names_are_drawn(planned, ax):
    if not any(lettering._covered(family, {"庄"}) for family in lettering._installed()):
        pytest.skip("no Chinese font is installed")
    texts = drawn(st.plot_routes(planned(store="亦庄", mode="地铁"), ax=ax))
    assert {"亦庄", "Transport · 地铁"} <= set(texts)


def test_without_a_font_there_is_one_warning(planned, ax, monkeypatch):
    monkeypatch.setattr(lettering, "_installed", lambda: ["DejaVu Serif"])
    with pytest.warns(st.InputWarning, match="no installed font has .*Noto Sans CJK") as caught:
        st.plot_routes(planned(store="亦庄1", mode="地铁"), ax=ax)
    assert [warning.filename for warning in caught] == [__file__]
    assert "□□1" in drawn(ax)


@pytest.mark.parametrize(
    ("name", "changes", "options", "message"),
    [
        ("plot_routes", {}, {"period": 3}, "period must be at most 2"),
        ("plot_routes", {}, {"stage": "delivry"}, 'did you mean "delivery"'),
        ("plot_space_time", {}, {"mode": "van"}, 'mode "van" is not one of truck'),
        ("plot_space_time", {}, {"mode": "truck", "stage": "pickup"}, "no such routes"),
        ("plot_link_loads", {}, {"measure": "km"}, "vehicles, load, co2"),
        ("plot_costs", {"case": None}, {}, r"read_plan\(path, case=case\)"),
        ("plot_costs", {}, {"ax": [1, 2]}, "one matplotlib Axes"),
        ("plot_routes", {"cost": None, "status": "infeasible"}, {}, "plan.reasons says why"),
        ("plot_mode_split", {}, {}, "no mode split"),
        ("plot_convergence", {}, {}, 'no table "convergence"'),
    ],
)
def test_what_cannot_be_plotted_is_explained(planned, name, changes, options, message):
    with pytest.raises(st.InputError, match=message):
        plot(name, replace(planned(), **changes), **options)


def test_a_map_needs_coordinates(planned, roads):
    with pytest.raises(st.InputError, match="no coordinates"):
        st.plot_routes(planned(roads(crs=None)))
    with pytest.raises(st.InputError, match="no coordinates"):
        st.plot_network(roads(crs=None))
