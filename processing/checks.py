"""Checks on settings and sizes that every tracker shares."""

import math
from collections.abc import Collection
from typing import Any

from oscitrack.processing.errors import InputError

Band = tuple[float, float]

# Far above real use, so that a wrong unit or one stray time is refused before it allocates.
MAX_SAMPLING_RATE_HZ = 10e6
MAX_DURATION_S = 60 * 86400.0

_ANGLES = {"radian", "milliradian", "arcdegree"}


def plain(value: Any, unit: str, name: str) -> Any:
    """A number or an array in the unit that a causal class works in, which may be a quantity."""
    if not hasattr(value, "rescale"):
        return value
    try:
        if "rad" not in value.dimensionality.string:  # quantities would drop the 2π
            values = value.magnitude.astype(float) * float(value.units.rescale(unit))
            return values if values.ndim else float(values)
    except ValueError:
        pass
    raise InputError(f"{name} must be in {unit}, but is in {value.dimensionality.string}.")


def as_hz(value: Any, name: str) -> float:
    """A frequency in Hz. A bare number is in Hz already."""
    try:
        if not hasattr(value, "rescale"):
            return float(value)
        if value.dimensionality.string == "Hz":  # rescaling takes a tenth of a millisecond
            return float(value.magnitude)
        # quantities holds radians to be plain numbers, and would drop the 2π.
        is_angular = any(unit.name in _ANGLES for unit in value.dimensionality)
        return float(value.rescale("Hz").magnitude) / (2 * math.pi if is_angular else 1)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a frequency, such as 5 or 5 * pq.Hz, but got {value!r}."
        ) from None


def as_band(band: Any) -> Band:
    """A band as (low, high) in Hz."""
    try:
        low, high = band
    except (TypeError, ValueError):
        raise InputError(
            f"band must be two frequencies, such as (3, 12), but got {band!r}."
        ) from None
    limits = as_hz(low, "band"), as_hz(high, "band")
    check_band(limits)
    return limits


def check_rate(rate_hz: float) -> None:
    """Refuse a sampling rate that no recording has."""
    if not 0 < rate_hz <= MAX_SAMPLING_RATE_HZ:
        raise InputError(
            f"The sampling rate must be above 0 and at most {MAX_SAMPLING_RATE_HZ:g} Hz, but got "
            f"{rate_hz:g} Hz. Check the rate and its unit."
        )


def check_band(band: Band, rate_hz: float = math.inf) -> None:
    """Refuse a band that is not two rising frequencies below the Nyquist limit."""
    low, high = band
    if not 0 < low < high < math.inf:
        raise InputError(f"band must be (low, high) with 0 < low < high, but got {band} Hz.")
    if high >= rate_hz / 2:
        raise InputError(
            f"The band {low:g}-{high:g} Hz does not fit under the Nyquist limit of "
            f"{rate_hz / 2:g} Hz (sampled at {rate_hz:g} Hz). Lower the band, or use data "
            f"sampled at more than {2 * high:g} Hz."
        )


def check_duration(duration_s: float, minimum_s: float, what: str) -> None:
    """Refuse data that are too short to analyse, or too long to be meant."""
    if not duration_s >= minimum_s:
        raise InputError(
            f"{what} lasts {duration_s:.3g} s, and the minimum is {minimum_s:.3g} s. "
            "Use a longer stretch."
        )
    if duration_s > MAX_DURATION_S:
        raise InputError(
            f"{what} spans {duration_s / 86400:.3g} days, and the limit is "
            f"{MAX_DURATION_S / 86400:g} days. Look for a stray time or a wrong time unit, or "
            "analyse it in parts."
        )


def check_choice(name: str, value: object, allowed: Collection[object]) -> None:
    """Refuse a value that is not among those allowed."""
    if value not in allowed:
        choices = ", ".join(repr(choice) for choice in allowed)
        raise InputError(f"{name} must be one of {choices}, but got {value!r}.")
