"""Users' frequencies and times, turned into plain numbers in Hz and seconds."""

from typing import Any

import numpy as np
import quantities as pq

from oscitrack.processing.checks import as_band as as_band
from oscitrack.processing.checks import as_hz as as_hz
from oscitrack.processing.errors import InputError


def as_method(method: Any) -> Any:
    """None for the default method, which results record as "default"."""
    return None if isinstance(method, str) and method == "default" else method


def as_seconds(value: Any, name: str) -> float:
    """A time in seconds. It must be a quantity, since 50 could be seconds or milliseconds."""
    try:
        return float(_in_seconds(value))
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{name} must be a time with its unit, such as 0.05 * pq.s, but got {value!r}."
        ) from None


def seconds_of(times: pq.Quantity) -> np.ndarray:
    """An array of times as float64 seconds, in a copy."""
    return np.asarray(times.magnitude, float) * float(_in_seconds(times.units))


def _in_seconds(value: pq.Quantity) -> np.ndarray:
    """Rescaling takes a tenth of a millisecond, even where there is nothing to do."""
    return (value if value.dimensionality.string == "s" else value.rescale(pq.s)).magnitude
