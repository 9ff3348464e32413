"""The limit on a diagnosis: in seconds, or where it must repeat exactly, in work."""

from __future__ import annotations

from time import perf_counter

from spacetime._routing.control import Control

# With a time limit, the diagnosis gets what the search left of it or a share on top, within these.
_LEAST_SECONDS, _SHARE_ON_TOP, _MOST_SECONDS = 2.0, 0.25, 10.0
# Without one it gets so many searches. A test for obstacles counts as a part of one.
_SEARCHES, _TESTS_PER_SEARCH = 100, 8
# A search of a larger case counts as several, so that it too is answered soon.
_ORDERS_PER_SEARCH, _HEAVIEST_SEARCH = 100, 10


class SpentError(Exception):
    """The part of the budget in hand is used up, or the user has asked to stop."""


class Budget:
    """`until` is the share of the whole at which the work in hand must end."""

    def __init__(self, control: Control, orders: int, *, timed: bool) -> None:
        self._stop, self._started, self._searches = control.stop, perf_counter(), 0.0
        self._seconds, self.until = None, 1.0
        self._weight = min(max(orders / _ORDERS_PER_SEARCH, 1), _HEAVIEST_SEARCH)
        if timed and control.time_limit is not None:
            left = max(control.time_limit - control.elapsed, _SHARE_ON_TOP * control.time_limit)
            self._seconds = min(max(left, _LEAST_SECONDS), _MOST_SECONDS)

    @property
    def used(self) -> float:
        if self._seconds is None:
            return self._searches / _SEARCHES
        return (perf_counter() - self._started) / self._seconds

    @property
    def seconds_per_search(self) -> float | None:
        """A search that finds nothing takes all of its time, and must leave some for others."""
        return self._seconds and self._seconds / 20

    def allot(self, parts: int) -> None:
        """Give the next piece of work one of so many equal parts of what is left."""
        self.until = min(1.0, self.used + (1 - self.used) / parts)

    def spend(self, *, searching: bool) -> None:
        if self._stop.is_set() or self.used >= self.until:
            raise SpentError
        self._searches += self._weight / (1 if searching else _TESTS_PER_SEARCH)

    def refund(self, seconds: float) -> None:
        self._started += seconds
