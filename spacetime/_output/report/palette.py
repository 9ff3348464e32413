"""One colour for each stage and mode, the same in every table and figure."""

from __future__ import annotations

from collections import defaultdict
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
# The colours of a stage's vehicle types, where routes have no modes.
_TYPES = {
    "transport": ("#c85200", "#882255", "#6b5b00"),
    "delivery": ("#0072b2", "#009e73", "#b05a9a", "#e69f00", "#332288", "#56b4e9"),
}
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

    rank: tuple[int, int, int]  # The places of its stage, its mode and its vehicle type, or -1.
    stage: str  # A stage, or the name of a cost that belongs to no route.
    mode: str  # The transport vehicle whose goods it carries, or "".
    colour: str  # In hexadecimal, as CSS and matplotlib take it.
    lane: float  # Its offset from the middle of the road, in line widths.
    vehicle: str = ""  # Its vehicle type, where a stage's types have a series each.
    drivers: str = ""  # The vehicle types that drive its routes, as the legend names them.

    @property
    def width(self) -> float:
        return 3.4 if self.stage == "transport" else 1.8

    @property
    def key(self) -> str:
        """A CSS class. It holds no id, since an id may be any text."""
        return f"s{self.rank[0]}-{self.rank[1] + 1}-{self.rank[2] + 1}"

    @property
    def name(self) -> str:
        """What tells it from the other series of its stage."""
        return self.mode or self.vehicle

    @property
    def label(self) -> str:
        if not (who := self.drivers or self.name):
            return heading(self.stage)
        goods = f", with {self.mode} goods" if self.mode not in ("", who) else ""
        return f"{heading(self.stage)} · {who}{goods}"


class Palette:
    """Colours follow the case's vehicles table, so two plans of one case can be compared.

    Routes without a mode get a colour for each vehicle type, if their stage has a few types.
    """

    def __init__(self, data: CaseData, plan: Plan) -> None:
        vehicles = data.vehicles
        self._types: dict[str, list[str]] = {
            stage: vehicles.ids[vehicles.having("stage", stage)].tolist() for stage in STAGES
        }
        self._modes = self._types["transport"]
        has_modes = any(route.mode for route in plan.routes)
        self._plain = _BESIDE_MODES if has_modes else STAGE_COLOURS
        self._by_type = {
            stage: colours
            for stage, colours in _TYPES.items()
            if not has_modes and 1 < len(self._types[stage]) <= len(colours)
        }
        self._drivers: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        for route in plan.routes:
            self._drivers[route.stage, route.mode or ""][route.vehicle] = None

    def series(self, stage: str, mode: str | None, vehicle: str = "") -> Series:
        place = STAGES.index(stage) if stage in STAGES else len(STAGES)
        names = list(self._drivers.get((stage, mode or ""), ()))
        drivers = " or ".join(names) if len(names) <= 2 else f"{len(names)} vehicle types"
        if stage in self._by_type and vehicle in self._types[stage]:
            own = self._types[stage].index(vehicle)
            colour = self._by_type[stage][own]
            return Series((place, -1, own), stage, "", colour, 0.0, vehicle, vehicle)
        if not mode:
            colour = self._plain.get(stage, _NO_STAGE)
            return Series((place, -1, -1), stage, "", colour, 0.0, "", drivers)
        index = self._modes.index(mode) if mode in self._modes else len(self._modes)
        dark, light = _MODES[index % len(_MODES)]
        lane = index % len(_MODES) - (min(len(self._modes), len(_MODES)) - 1) / 2
        colour = dark if stage == "transport" else light
        return Series((place, index, -1), stage, mode, colour, lane, "", drivers)
