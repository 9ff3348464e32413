"""Cut a search into short calls of its kernels.

A compiled kernel cannot read the clock or notice Ctrl-C. So Python runs the iterations in batches,
and checks the limits between them.
"""

from __future__ import annotations

from collections.abc import Iterator

from spacetime._routing.control import Control

# A batch takes at most about this long.
_BATCH_SECONDS = 0.1
# No batch is begun if less than this share of a batch's time is left.
_LEAST_SHARE = 0.2


class Pacer:
    """Chooses the size of each batch from the measured speed of the earlier ones."""

    def __init__(self) -> None:
        self._per_second = 0.0

    def batches(self, control: Control, iterations: float, until: float) -> Iterator[int]:
        """Yield the number of iterations to run next, until a limit is reached.

        The caller runs each batch before it asks for the next. The batches end after `iterations`,
        when `control.elapsed` nears `until`, or on a request to stop. Both limits may be infinite.
        """
        now = control.elapsed
        margin = _LEAST_SHARE * min(max(until - now, 0.0), _BATCH_SECONDS)
        while iterations > 0 and now < until - margin and not control.stop.is_set():
            fitting = self._per_second * min(until - now, _BATCH_SECONDS)
            count = int(min(iterations, max(1.0, fitting)))
            yield count
            iterations -= count
            before, now = now, control.elapsed
            self._measure(count, now - before)

    def _measure(self, count: int, seconds: float) -> None:
        # A tiny batch of a fast search would measure only the overhead of the call.
        if count > 10 or seconds > 1e-3 or self._per_second < 1e4:
            # The estimate rises gradually, since slow iterations may follow a few quick ones.
            self._per_second = min(count / max(seconds, 1e-6), 4 * self._per_second + 100)
