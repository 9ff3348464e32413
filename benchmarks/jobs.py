"""The jobs of run.py, in the order in which they start.

The targets of speed and size come first. Of the other jobs that share the machine the longest come
first, so that both cores are busy until the end. To keep the whole run short, a job may have fewer
seeds or cases than its script has by default, but it never has a shorter time limit.
"""

from typing import NamedTuple


class Job(NamedTuple):
    """One command, whose tables fill one place in the docs."""

    name: str  # As in the page's marker, <!-- benchmark: NAME -->.
    minutes: float  # How long it is expected to take, with the kernels compiled.
    command: str  # A script of this folder, with its arguments.
    quick: str  # Further arguments, which make it a short trial.
    alone: bool = False  # Whether it needs the machine: it has two threads, or times a command.
    plots: bool = False  # Whether the script takes --plot, and draws cost against time.
    page: str = "reference/benchmarks.md"  # Within docs/.


_BOUNDS = "guides/bounds.md"

JOBS = (
    Job("first-use", 1.3, "city.py --only first", "--every 3", alone=True),
    Job("yizhuang", 3.2, "city.py --only paper", "--scale 0.01 --seeds 1", alone=True),
    Job("largest", 7.3, "scaling.py --only largest", "--scale 0.02 --every 3", alone=True),
    Job("memory", 1.1, "scaling.py --only memory", "--scale 0.05 --customers 300", alone=True),
    Job("van-loads", 1.6, "scaling.py --only loads", "--scale 0.2 --every 4", alone=True),
    Job(
        "mixed-fleets",
        7.0,
        "vrplib_files.py --only HFVRP --seeds 2",
        "--seconds 0.5 --every 3 --seeds 1",
        plots=True,
    ),
    Job(
        "largest-pyvrp",
        5.5,
        "vrplib_files.py --seeds 1 --only XXL --files Leuven1.vrp Ghent1.vrp --most-sites 10001",
        "--seconds 1 --files Leuven1.vrp",
        plots=True,
    ),
    Job(
        "vrplib",
        9.2,
        "vrplib_files.py --seeds 1 --only CVRP VRPTW MTVRPTWR PCVRPTW ORTEC",
        "--seconds 0.5 --every 9 --only CVRP MTVRPTWR ORTEC",
        plots=True,
    ),
    Job(
        "coalition",
        8.7,
        "coalition.py --only optima rivals depots --every 4",
        "--scale 0.02 --every 20",
    ),
    Job("exact", 9, "exact.py --only tiny city table5 yizhuang files larger", "--only tiny"),
    Job(
        "bounds",
        7,
        "bounds.py --only two_echelon markets hubs coalition large --every 9",
        "--only two_echelon --every 30 --seconds 1",
        page=_BOUNDS,
    ),
    Job("markets", 11.7, "markets.py --every 5", "--scale 0.01 --every 20 --only tiny large"),
    Job(
        "search",
        10.2,
        "search.py --seeds 1 --only depots windows pr11a pr24a yizhuang",
        "--scale 0.02 --every 20 --only depots yizhuang",
    ),
    Job(
        "siting",
        9.6,
        "siting.py --every 3 --rents given",
        "--seconds 0.2 --every 15 --pairs 1 --parcels 100",
    ),
    Job(
        "hubs",
        6.8,
        "hubs.py --cases 1 --every 3",
        "--scale 0.01 --only optima families isere large",
    ),
    Job(
        "two-echelon",
        2.9,
        "search.py --seeds 1 --only sets23 set6 sets45 --every 2",
        "--scale 0.02 --every 60",
    ),
    Job(
        "bounds-depots",
        1.6,
        "bounds.py --only multi_depot ortec",
        "--cases p01 --seconds 1",
        page=_BOUNDS,
    ),
    Job("planted", 2.8, "planted.py --seeds 6", "--seeds 1 --sizes 20 --problems multi_depot"),
    Job("transit", 1.7, "transit.py", "--orders 40 --seconds 0.3"),
    Job("rush", 1.4, "rush.py --repeats 2", "--iterations 10 --repeats 1"),
    Job("roads", 1.3, "roads.py --only grid --repeats 1", "--nodes 2000 --sites 50"),
    Job("expansion", 1.2, "expansion.py --origins 500", "--only speed"),
    Job("reading", 1.2, "reading.py", "--orders 500 --sites 50", page="reference/case-format.md"),
    Job(
        "rush-duration",
        0.8,
        "rush.py --repeats 2 --max-duration 75 --iterations 5000",
        "--iterations 10 --repeats 1",
    ),
    Job(
        "bounds-yizhuang",
        6.2,
        "bounds.py --only yizhuang",
        "--seconds 2 --every 3",
        alone=True,
        page=_BOUNDS,
    ),
    Job("yizhuang-large", 2.1, "city.py --only large", "--scale 0.01", alone=True),
    Job("threads", 1.0, "scaling.py --only threads", "--scale 0.05 --seeds 1", alone=True),
    Job("study", 5.5, "study.py", "--smoke", alone=True),
    Job("analysis", 1.4, "coalition.py --only analysis", "--scale 0.03", alone=True),
    Job("report", 0.9, "report.py", "--stores 40", alone=True, page="guides/report.md"),
)
