"""When a vehicle that enters a link leaves it, under speeds that change through the day."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from spacetime.network._geometry import Floats
from spacetime.network._profiles import DAY, spans

# For a link that has no speed, driven by a vehicle that has none.
DEFAULT_KMH = 30.0


class Driving:
    """One vehicle's times on the links, in minutes from `clock` minutes after midnight.

    The speed changes on the way, whenever a profile's does (Ichoua, Gendreau and Potvin 2003).
    So each link has an odometer, the km driven on it since midnight, and a vehicle leaves when
    that has advanced by the link's length. It only rises, so leaving later never arrives earlier.

    `arrival` and `departure` are each other's inverse, and piecewise linear. A link's `arrival`
    bends only at the `changes` and at their `departure`. A path's is the composition of its
    links', and that between two sites the least of its paths'.

    Attributes
    ----------
    steady
        Whether the speeds are the same all day.
    changes
        The minutes after midnight at which some speed may change, with 0 and 1440.
    """

    def __init__(
        self, links: pd.DataFrame, profiles: pd.DataFrame | None, speed: float | None, clock: float
    ) -> None:
        top = np.nan if speed is None else speed
        usual = np.nan_to_num(np.fmin(links["speed"].to_numpy(), top), nan=DEFAULT_KMH)
        self._km: Floats = links["km"].to_numpy()
        self._minutes: Floats = self._km / usual * 60
        self._clock, self.steady = clock, profiles is None
        self.changes: Floats = np.array([0.0, DAY])
        if profiles is None:
            return
        rows = spans(profiles)
        self.changes = np.unique(np.r_[self.changes, rows["start"], rows["end"]])
        # Links that the profiles treat alike share an odometer.
        kinds = pd.DataFrame(
            {s: links[s].where(links[s].isin(rows[s]), "") for s in ("road_class", "link")}
        ).assign(usual=usual)
        self._kind = kinds.groupby(list(kinds), sort=False).ngroup().to_numpy()
        self._km_a_minute = np.fmin(self._speeds(kinds.drop_duplicates(), rows), top) / 60
        self._usual = kinds.drop_duplicates()["usual"].to_numpy() / 60
        driven = np.cumsum(self._km_a_minute * np.diff(self.changes), axis=1)
        self._km_a_day = driven[:, -1]
        self._odometer = np.column_stack([np.zeros(len(driven)), driven[:, :-1]])
        # One rising sequence, so that a single search serves links of all kinds.
        shares = self._odometer / self._km_a_day[:, None]
        self._readings = (np.arange(len(driven))[:, None] + shares).ravel()

    @property
    def delays(self) -> Floats:
        """[kind of link, span between two changes]: its minutes, over the usual ones."""
        delays: Floats = self._usual[:, None] / self._km_a_minute
        return delays

    def minutes_in(self, span: int) -> Floats:
        """Return each link's minutes at the speeds between two changes."""
        minutes: Floats = self._km / self._km_a_minute[self._kind, span]
        return minutes

    def alike_spans(self) -> list[int]:
        """Return for each span the first in which every link has the same speed."""
        first: dict[bytes, int] = {}
        return [first.setdefault(own.tobytes(), k) for k, own in enumerate(self._km_a_minute.T)]

    def arrival(self, links: Any, times: Any) -> Floats:
        """Return when vehicles that enter links at some times leave them. The two broadcast."""
        ends: Floats = (
            times + self._minutes[links]
            if self.steady
            else np.maximum(times, self._after(links, times, self._km[links]))
        )
        return ends

    def departure(self, links: Any, times: Any) -> Floats:
        """Return when vehicles must enter links, to leave them at some times."""
        starts: Floats = (
            times - self._minutes[links]
            if self.steady
            else np.minimum(times, self._after(links, times, -self._km[links]))
        )
        return starts

    def _after(self, links: Any, times: Any, km: Any) -> Any:
        """Return when the links' odometers are `km` beyond their readings at `times`."""
        kind, last = self._kind[links], len(self.changes) - 2
        day, minute = np.divmod(times + self._clock, DAY)
        span = np.minimum(np.searchsorted(self.changes, minute, side="right") - 1, last)
        since = self._km_a_minute[kind, span] * (minute - self.changes[span])
        days, reading = np.divmod(self._odometer[kind, span] + since + km, self._km_a_day[kind])
        found = np.searchsorted(self._readings, kind + reading / self._km_a_day[kind], side="right")
        span = np.minimum(found - 1 - kind * (last + 1), last)
        beyond = (reading - self._odometer[kind, span]) / self._km_a_minute[kind, span]
        return (day + days) * DAY + self.changes[span] + beyond - self._clock

    def _speeds(self, kinds: pd.DataFrame, rows: pd.DataFrame) -> Floats:
        """Return the km/h of each kind of link, from each change to the next."""
        usual = kinds["usual"].to_numpy()
        speeds: Floats = np.repeat(usual[:, None], len(self.changes) - 1, axis=1)
        of_class, of_link = (kinds.groupby(scope).indices for scope in ("road_class", "link"))
        rows = rows.assign(
            start=np.searchsorted(self.changes, rows["start"].to_numpy()),
            end=np.searchsorted(self.changes, rows["end"].to_numpy()),
        )
        # Blanks sort first, so a link's row overwrites its class's, and that the network's.
        for row in rows.sort_values(["link", "road_class"]).itertuples():
            own = of_link[row.link] if row.link else slice(None)
            own = of_class[row.road_class] if row.road_class else own
            slowed = usual[own, None] * row.factor
            speeds[own, row.start : row.end] = slowed if np.isnan(row.speed) else row.speed
        return speeds
