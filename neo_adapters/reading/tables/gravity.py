"""Units that a table leaves unsaid, found from gravity."""

import numpy as np

from oscitrack.processing.estimate import Array

_GRAVITY = {"g": 1.0, "m/s^2": 9.80665}
_RADIANS_IN = {"rad/s": 1.0, "deg/s": np.pi / 180}


def acceleration_unit(values: Array, rate_hz: float) -> str | None:
    """The unit in which three axes, averaged over half-seconds, have the length of gravity."""
    means = _means(values, min(len(values), round(0.5 * rate_hz)))
    lengths = np.linalg.norm(means, axis=1)
    lengths = lengths[np.isfinite(lengths)]
    for unit, gravity in _GRAVITY.items():
        if len(lengths) and np.mean(np.abs(lengths / gravity - 1) < 0.2) > 0.6:
            return unit
    return None


def rotation_unit(rotation: Array, acceleration: Array, rate_hz: float) -> str | None:
    """The unit in which a gyroscope explains how gravity turns: dg/dt = g × ω."""
    size = max(1, round(0.2 * rate_hz))
    down, turn = _means(acceleration, size), _means(rotation, size)
    if len(down) < 10:
        return None
    down /= np.linalg.norm(down, axis=1, keepdims=True)
    change = np.cross(down, turn) * size / rate_hz
    seen, expected = np.diff(down, axis=0), (change[1:] + change[:-1]) / 2
    known = np.isfinite(seen + expected).all(axis=1)
    seen, expected = seen[known].ravel(), expected[known].ravel()
    product = abs(seen @ expected)
    if not product > 0.4 * np.linalg.norm(seen) * np.linalg.norm(expected):
        return None
    slope = product / (expected @ expected)
    return next((unit for unit, size in _RADIANS_IN.items() if 0.4 < slope / size < 2.5), None)


def _means(values: Array, size: int) -> Array:
    size = max(1, size)
    blocks = values[: len(values) // size * size].reshape(-1, size, 3)
    return np.nansum(blocks, axis=1) / np.isfinite(blocks).sum(axis=1)
