"""The limit on a diagnosis: seconds, or a number of searches where it must repeat exactly."""

from __future__ import annotations

from time import perf_counter

from spacetime._routing.control import Control

# With a time limit, the diagnosis gets the time that the search left, or a share of the limit on
# top if that is more. The result is kept between the least and the most seconds.
_LEAST_SECONDS, _SHARE_ON_TOP, _MOST_SECONDS = 2.0, 0.25, 10.0
# Without a time limit it gets this many searches. Several tests for obstacles count as one.
_SEARCHES, _TESTS_PER_SEARCH = 100, 8
# A search of a large case counts as several, so that its diagnosis also ends soon.
_ORDERS_PER_SEARCH, _HEAVIEST_SEARCH = 100, 10


class SpentError(Exception):
    """The current task has used up its part of the budget, or the user has asked to stop."""


class Budget:
    """The effort that a diagnosis may use. The current task must end when `used` reaches `until`.

    Both are shares of the whole budget, from 0 to 1.
    """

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
        """The time limit of one search. It is short, because a search that fails uses all of it."""
        return self._seconds and self._seconds / 20

    def allot(self, parts: int) -> None:
        """Divide what is left into equal parts, and give one of them to the next task."""
        self.until = min(1.0, self.used + (1 - self.used) / parts)

    def spend(self, *, searching: bool) -> None:
        if self._stop.is_set() or self.used >= self.until:
            raise SpentError
        self._searches += self._weight / (1 if searching else _TESTS_PER_SEARCH)

    def refund(self, seconds: float) -> None:
        self._started += seconds
