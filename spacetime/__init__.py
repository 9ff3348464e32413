"""Two-echelon city logistics on space–time networks.

The names in `__all__` are the public interface. Everything else is private, and may change.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spacetime._base.version import __version__ as __version__

# In a clone, network/ and models/ lie beside this folder, and symlinks lead there. Where git makes
# no symlinks, as on Windows, Python has to look beside this folder itself.
if not Path(__file__).with_name("models").is_dir():
    __path__.append(str(Path(__file__).parents[1]))
import_module("spacetime.models")  # This registers the problems.

# Each name is imported on first use, so that the command line starts quickly.
_HOMES = {
    "Case": "_case.case",
    "CheckResult": "_check.audit",
    "CoalitionAnalysis": "models.coalition._analysis.result",
    "FlowModel": "_solve.flow_model",
    "InputError": "_base.errors",
    "InputWarning": "_base.errors",
    "LogNormal": "_choice.tastes",
    "MixedLogit": "_choice.logit",
    "Normal": "_choice.tastes",
    "Plan": "_plan.plan",
    "RoadNetwork": "network._roads",
    "Route": "_plan.route",
    "SearchSettings": "_routing.settings",
    "SpaceTimeNetwork": "_network_studies.network",
    "Stop": "_plan.route",
    "Study": "_study.study",
    "StudyResults": "_study.results",
    "Violation": "_check.audit",
    "analyse_coalitions": "models.coalition._analysis.analyse",
    "build_city": "models.multimodal._build",
    "build_coalition": "models.coalition._build",
    "build_hubs": "models.hubs._build",
    "build_markets": "models.markets._build",
    "build_two_echelon": "models.two_echelon._build",
    "check": "_check.check",
    "expand": "_network_studies.expand",
    "plot_convergence": "_output.plots.charts",
    "plot_costs": "_output.plots.charts",
    "plot_delivery_times": "_output.plots.charts",
    "plot_link_loads": "_output.plots.maps",
    "plot_mode_split": "_output.plots.charts",
    "plot_network": "_output.plots.maps",
    "plot_routes": "_output.plots.maps",
    "plot_space_time": "_output.plots.diagram",
    "plot_study_costs": "_study.plots",
    "plot_study_differences": "_study.plots",
    "plot_study_front": "_study.plots",
    "plot_study_maps": "_study.plots",
    "plot_study_modes": "_study.plots",
    "plot_study_sweep": "_study.plots",
    "read_case": "_case.reading.folder",
    "read_network": "network._read",
    "read_plan": "_plan.read",
    "read_results": "_study.results",
    "read_study": "_study.study",
    "lower_bound": "_solve.lower_bound",
    "solve": "_solve.solve",
    "synthetic_city": "network._synthetic",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from spacetime._base.errors import InputError as InputError
    from spacetime._base.errors import InputWarning as InputWarning
    from spacetime._case.case import Case as Case
    from spacetime._case.reading.folder import read_case as read_case
    from spacetime._check.audit import CheckResult as CheckResult
    from spacetime._check.audit import Violation as Violation
    from spacetime._check.check import check as check
    from spacetime._choice.logit import MixedLogit as MixedLogit
    from spacetime._choice.tastes import LogNormal as LogNormal
    from spacetime._choice.tastes import Normal as Normal
    from spacetime._network_studies.expand import expand as expand
    from spacetime._network_studies.network import SpaceTimeNetwork as SpaceTimeNetwork
    from spacetime._output.plots.charts import plot_convergence as plot_convergence
    from spacetime._output.plots.charts import plot_costs as plot_costs
    from spacetime._output.plots.charts import plot_delivery_times as plot_delivery_times
    from spacetime._output.plots.charts import plot_mode_split as plot_mode_split
    from spacetime._output.plots.diagram import plot_space_time as plot_space_time
    from spacetime._output.plots.maps import plot_link_loads as plot_link_loads
    from spacetime._output.plots.maps import plot_network as plot_network
    from spacetime._output.plots.maps import plot_routes as plot_routes
    from spacetime._plan.plan import Plan as Plan
    from spacetime._plan.read import read_plan as read_plan
    from spacetime._plan.route import Route as Route
    from spacetime._plan.route import Stop as Stop
    from spacetime._routing.settings import SearchSettings as SearchSettings
    from spacetime._solve.flow_model import FlowModel as FlowModel
    from spacetime._solve.lower_bound import lower_bound as lower_bound
    from spacetime._solve.solve import solve as solve
    from spacetime._study.plots import plot_study_costs as plot_study_costs
    from spacetime._study.plots import plot_study_differences as plot_study_differences
    from spacetime._study.plots import plot_study_front as plot_study_front
    from spacetime._study.plots import plot_study_maps as plot_study_maps
    from spacetime._study.plots import plot_study_modes as plot_study_modes
    from spacetime._study.plots import plot_study_sweep as plot_study_sweep
    from spacetime._study.results import StudyResults as StudyResults
    from spacetime._study.results import read_results as read_results
    from spacetime._study.study import Study as Study
    from spacetime._study.study import read_study as read_study
    from spacetime.models.coalition._analysis.analyse import (
        analyse_coalitions as analyse_coalitions,
    )
    from spacetime.models.coalition._analysis.result import CoalitionAnalysis as CoalitionAnalysis
    from spacetime.models.coalition._build import build_coalition as build_coalition
    from spacetime.models.hubs._build import build_hubs as build_hubs
    from spacetime.models.markets._build import build_markets as build_markets
    from spacetime.models.multimodal._build import build_city as build_city
    from spacetime.models.two_echelon._build import build_two_echelon as build_two_echelon
    from spacetime.network._read import read_network as read_network
    from spacetime.network._roads import RoadNetwork as RoadNetwork
    from spacetime.network._synthetic import synthetic_city as synthetic_city
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'spacetime' has no attribute {name!r}")
        return getattr(import_module(f"spacetime.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
