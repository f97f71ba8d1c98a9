"""Where a sensor's axis sits at the end of its range."""

import numpy as np

from oscitrack.processing.estimate import Array
from oscitrack.processing.runs import true_runs

_FEWEST_VISITS = 3
_FLAT_SAMPLES, _FLAT_S = 3, 0.01
_MANY_LEVELS = 100
_NEAR = 0.02  # of the range
_RAIL_TOLERANCE = 1e-4  # of the distance between the rails: a few counts of a 16-bit converter


def clipped_runs(values: Array, rate_hz: float, rails: tuple[float, float] | None = None) -> Array:
    """Start and stop of each clipped run in one axis, shaped (runs, 2), in no order.

    A value is clipped at a known rail, or at an extreme on which the samples pile up.
    """
    found = [np.empty((0, 2), int)]
    for sign, rail in zip((-1, 1), rails or (None, None), strict=True):
        upward = sign * values
        top = np.fmax.reduce(upward, initial=-np.inf)
        if rails and rail is not None:
            limit = sign * rail - _RAIL_TOLERANCE * (rails[1] - rails[0])
            if top >= limit:
                found.append(true_runs(upward >= limit))
                continue
        if np.isfinite(top):
            found.append(_pile_up(upward, top, rate_hz))
    return np.concatenate(found)


def merge_runs(runs: Array, closest: float) -> Array:
    """Sort runs, and join those that lie within ``closest`` of each other."""
    if not len(runs):
        return runs
    starts, stops = runs[np.argsort(runs[:, 0])].T
    stops = np.maximum.accumulate(stops)
    apart = starts[1:] - stops[:-1] > closest
    return np.column_stack([starts[np.r_[True, apart]], stops[np.r_[apart, True]]])


def _pile_up(values: Array, top: float, rate_hz: float) -> Array:
    at_top = values == top
    count = np.count_nonzero(at_top)
    runs = true_runs(at_top) if count >= 2 * _FEWEST_VISITS else np.empty((0, 2), int)
    if len(runs) < _FEWEST_VISITS:
        return runs[:0]
    levels = np.unique(values[np.isfinite(values)])
    if len(levels) < 3:
        return runs[:0]
    # A smooth crest, however coarsely rounded, spends more time just under its top than on it.
    near = max(_NEAR * (top - levels[0]), 3.5 * np.diff(levels).min())
    piled = 2 * count > np.count_nonzero(values >= top - near)
    # An exactly periodic signal returns to its top too, but briefly, and has few levels.
    flat = np.diff(runs).max() >= max(_FLAT_SAMPLES, _FLAT_S * rate_hz)
    varied = np.count_nonzero(np.diff(levels) > 1e-6 * (top - levels[0])) > _MANY_LEVELS
    return runs if piled and (flat or varied) else runs[:0]
