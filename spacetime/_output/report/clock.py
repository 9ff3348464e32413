"""Times as the report prints them: by the clock where the case has one, and else in minutes."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass

from spacetime._case.data import CaseData
from spacetime._output.report.drawing import Axis
from spacetime._output.report.text import fixed

_DAY = 1440
# The minutes between the ticks of an axis in clock times.
_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, _DAY)


@dataclass(frozen=True)
class TimeFormat:
    """The times of one period."""

    start: float | None = None  # When it starts, in minutes from the first midnight, if known.
    date: dt.date | None = None  # The date of that midnight, if the case has dates.

    @classmethod
    def of(cls, data: CaseData, period: int) -> TimeFormat:
        if data.clock is None or (period > 1 and data.period_length is None):
            return cls()
        start = data.clock + (period - 1) * (data.period_length or 0)
        return cls(start, data.start.date() if data.start else None)

    @classmethod
    def of_all(cls, data: CaseData) -> TimeFormat:
        """Return a clock for times of any period. It has a start if they all start at one hour."""
        if data.periods == 1:
            return cls.of(data, 1)
        return cls(data.clock) if data.period_length and data.period_length % _DAY == 0 else cls()

    @property
    def known(self) -> bool:
        return self.start is not None

    def at(self, minute: float, digits: int = 1) -> str:
        """Return a time such as "14:30". One on a later day than the period's start says so."""
        if self.start is None:
            return fixed(minute, digits)
        day, rest = divmod(round(self.start + minute), _DAY)
        time, later = f"{rest // 60}:{rest % 60:02}", day - int(self.start // _DAY)
        return f"{time} +{later} d" if later else time

    def span(self, first: float, last: float) -> str:
        return f"{'' if self.known else 'minute '}{self.at(first, 0)} to {self.at(last, 0)}"

    @property
    def day(self) -> str:
        """The date on which the period starts, or "" if the case has no dates."""
        if self.start is None or self.date is None:
            return ""
        return (self.date + dt.timedelta(days=self.start // _DAY)).isoformat()

    def ticks(self, axis: Axis) -> list[tuple[float, str]]:
        """Return the positions and labels of an axis of minutes, at round times of the clock."""
        if self.start is None:
            return axis.ticks
        return [(axis.at(minute), self.at(minute)) for minute in self.round_minutes(axis)]

    def round_minutes(self, axis: Axis) -> list[float]:
        """Return the minutes within an axis at which the clock shows round times."""
        start = self.start or 0.0
        step = next((s for s in _STEPS if s >= axis.step), _DAY * math.ceil(axis.step / _DAY))
        first, last = math.ceil((start + axis.low) / step), math.floor((start + axis.high) / step)
        return [k * step - start for k in range(first, last + 1)]
