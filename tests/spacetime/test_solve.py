import signal

import pytest

import spacetime as st


@pytest.fixture(scope="module")
def city():
    return st.build_city(st.synthetic_city("grid", nodes=200), stores=60, periods=2, seed=1)


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_the_same_seed_iterations_and_threads_give_the_same_plan(city, alns, threads):
    one, other = (alns(city, iterations=300, threads=threads) for _ in range(2))
    assert one.routes == other.routes


def test_another_seed_searches_otherwise(city, alns):
    assert alns(city, iterations=50, seed=1).routes != alns(city, iterations=50, seed=2).routes


def test_the_best_cost_only_falls(city, alns):
    costs = alns(city, iterations=500).tables["convergence"]["cost"].dropna()
    assert costs.is_monotonic_decreasing
    assert costs.iloc[-1] < costs.iloc[0]


def test_ctrl_c_returns_the_best_plan_so_far(city, alns):
    def press(message, done):
        if done == 0.05:
            signal.raise_signal(signal.SIGINT)

    handler = signal.getsignal(signal.SIGINT)
    plan = alns(city, progress=press)
    assert plan.interrupted
    assert len(plan.tables["convergence"]) == 5
    assert st.check(city, plan).ok
    assert signal.getsignal(signal.SIGINT) is handler


def test_progress_runs_to_the_end(tiny, alns):
    shares = []
    alns(tiny(), progress=lambda _, done: shares.append(done))
    shares = [share for share in shares if share is not None]
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_case_without_orders_costs_nothing(tiny, alns, tmp_path):
    case = tiny(orders={"o1": None, "o2": None})
    plan = alns(case)
    assert (plan.cost, plan.routes) == (0, ())
    plan.save(tmp_path / "out")
    case.save(tmp_path / "case")
    assert st.check(st.read_case(tmp_path / "case"), st.read_plan(tmp_path / "out")).ok


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ALNS"}, 'did you mean "alns"'),
        ({"time_limit": 0}, "time_limit must be above 0"),
        ({"iterations": 1.5}, "iterations must be a whole number"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"search": "wang"}, "is not one of default, wang2024"),
    ],
)
def test_bad_options_are_explained(tiny, options, message):
    with pytest.raises(st.InputError, match=message):
        st.solve(tiny(), **options)


def test_a_path_in_place_of_a_case_is_explained(folder):
    with pytest.raises(st.InputError, match="read_case"):
        st.solve(folder)
