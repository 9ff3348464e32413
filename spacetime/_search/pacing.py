"""Cut a search into short calls of its kernels.

A compiled kernel cannot read the clock or notice Ctrl-C. So Python runs the iterations in batches,
and checks the limits between them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from spacetime._routing.control import Control

# A batch takes at most about this long.
_BATCH_SECONDS = 0.1
# No batch is begun if less than this share of a batch's time is left.
_LEAST_SHARE = 0.2
# The measured speed is a mean over about this many seconds, since iterations differ much in length.
_MEAN_SECONDS = 0.02


class Pacer:
    """Chooses the size of each batch from the measured speed of the earlier ones."""

    def __init__(self) -> None:
        self._iterations = self._seconds = self._per_second = self._overrun = 0.0

    def batches(self, control: Control, iterations: float, until: float) -> Iterator[int]:
        """Yield the number of iterations to run next, until a limit is reached.

        The caller runs each batch before it asks for the next. The batches end after `iterations`,
        when `control.elapsed` nears `until`, or on a request to stop. Both limits may be infinite.
        If they end late, the next call's batches end that much earlier.
        """
        now = control.elapsed
        until = max(until, now) - self._overrun
        margin = _LEAST_SHARE * min(max(until - now, 0.0), _BATCH_SECONDS)
        while iterations > 0 and now < until - margin and not control.stop.is_set():
            fitting = self._per_second * min(until - now, _BATCH_SECONDS)
            count = int(min(iterations, max(1.0, fitting)))
            yield count
            iterations -= count
            before, now = now, control.elapsed
            self._measure(count, now - before)
        self._overrun = max(0.0, now - until)

    def _measure(self, count: int, seconds: float) -> None:
        kept = math.exp(-seconds / _MEAN_SECONDS)
        self._iterations = kept * self._iterations + count
        self._seconds = kept * self._seconds + max(seconds, 1e-6)
        # The estimate rises gradually, since slow iterations may follow a few quick ones.
        self._per_second = min(self._iterations / self._seconds, 4 * self._per_second + 100)
