"""One colour for each stage and mode, the same in every table and figure."""

from __future__ import annotations

from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES
from spacetime._output.report.text import heading
from spacetime._plan.plan import Plan

# After Okabe and Ito's colour-blind safe set. A mode keeps its hue: dark in transport, light in
# delivery. Line widths tell the stages apart too.
_MODES = (
    ("#c85200", "#e69f00"),
    ("#0065a3", "#56b4e9"),
    ("#00785a", "#35c29a"),
    ("#6b5b00", "#c2b31f"),
    ("#332288", "#9b8fe0"),
)
_BESIDE_MODES = {"pickup": "#b05a9a", "transport": "#1f2933", "delivery": "#66717e"}
STAGE_COLOURS = {"pickup": "#b05a9a", "transport": "#c85200", "delivery": "#0072b2"}
_NO_STAGE = "#9aa3ad"
# Where there is one series, neighbouring routes are told apart by colour.
ROUTE_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#b05a9a", "#e69f00"),
    *("#332288", "#56b4e9", "#882255", "#7a8b1f", "#66717e"),
)
# From a link with little traffic to the busiest.
LOAD_COLOURS = ("#f2b950", "#e8803a", "#cc4248", "#8f2069", "#420a68")


@dataclass(frozen=True, order=True)
class Series:
    """The routes or costs of one stage and mode. Series sort in the order that goods travel.

    Modes share roads and sites, so each is drawn `lane` line widths to the side of the middle.
    """

    rank: tuple[int, int]
    stage: str
    mode: str
    colour: str
    lane: float

    @property
    def width(self) -> float:
        return 3.4 if self.stage == "transport" else 1.8

    @property
    def key(self) -> str:
        """A CSS class. It holds no id, since an id may be any text."""
        return f"s{self.rank[0]}-{self.rank[1] + 1}"

    @property
    def label(self) -> str:
        return f"{heading(self.stage)} · {self.mode}" if self.mode else heading(self.stage)


class Palette:
    """Colours follow the case's vehicles table, so two plans of one case can be compared."""

    def __init__(self, data: CaseData, plan: Plan) -> None:
        vehicles = data.vehicles
        self._modes: list[str] = vehicles.ids[vehicles.having("stage", "transport")].tolist()
        has_modes = any(route.mode for route in plan.routes)
        self._plain = _BESIDE_MODES if has_modes else STAGE_COLOURS

    def series(self, stage: str, mode: str | None) -> Series:
        place = STAGES.index(stage) if stage in STAGES else len(STAGES)
        if not mode:
            return Series((place, -1), stage, "", self._plain.get(stage, _NO_STAGE), 0.0)
        index = self._modes.index(mode) if mode in self._modes else len(self._modes)
        dark, light = _MODES[index % len(_MODES)]
        lane = index % len(_MODES) - (min(len(self._modes), len(_MODES)) - 1) / 2
        return Series((place, index), stage, mode, dark if stage == "transport" else light, lane)
