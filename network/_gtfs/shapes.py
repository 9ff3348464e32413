"""How far along its way a trip is at each stop."""

from __future__ import annotations

import numpy as np

from spacetime.network._geometry import Floats, paired_km, to_plane

# A shape that passes a stop farther off than this is some other trip's.
_MOST_OFF_KM = 0.5
# Each stop is compared with each point of the shape, so a finer one is thinned.
_MOST_PAIRS = 2_000_000


def km_at_stops(stops: Floats, shape: Floats) -> Floats:
    """Measure along the shape if it fits, and else straight from stop to stop. Both are lon/lat."""
    if len(shape) > 1:
        step = 1 + len(stops) * len(shape) // _MOST_PAIRS
        shape = np.concatenate([shape[:-1:step], shape[-1:]])
        km, off = _along(to_plane(stops, stops[0]), to_plane(shape, stops[0]))
        if off.max() <= _MOST_OFF_KM:
            return km
    return np.concatenate([[0.0], paired_km(stops[:-1], stops[1:], lonlat=True).cumsum()])


def _along(stops: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """Return each stop's km along a line in the plane, and its km off it.

    A loop passes a stop twice, so the nearest point may be on the wrong pass. The stops take the
    segments, in their order, that are nearest in sum.
    """
    steps = np.diff(shape, axis=0)
    lengths, offsets = np.hypot(*steps.T), stops[:, None] - shape[:-1]
    share = np.clip((offsets * steps).sum(axis=2) / np.maximum(lengths**2, 1e-18), 0, 1)
    off = np.linalg.norm(offsets - share[:, :, None] * steps, axis=2)
    km = lengths.cumsum() - lengths * (1 - share)
    # [stop, segment]: the least sum up to that stop, if it is on that segment. Going back along
    # one segment counts as being off by that much.
    total, stays = off.copy(), np.zeros(off.shape, dtype=bool)
    for k in range(1, len(stops)):
        staying = total[k - 1] + np.maximum(0, km[k - 1] - km[k])
        moving = np.r_[np.inf, np.minimum.accumulate(total[k - 1])[:-1]]
        total[k] += np.minimum(staying, moving)
        stays[k] = staying < moving
    segments = [int(total[-1].argmin())]
    for k in range(len(stops) - 1, 0, -1):
        at = segments[-1]
        segments.append(at if stays[k, at] else int(total[k - 1, :at].argmin()))
    chosen = np.arange(len(stops)), np.array(segments[::-1])
    return np.maximum.accumulate(km[chosen]), off[chosen]
