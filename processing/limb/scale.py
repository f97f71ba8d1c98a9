"""How the band sets the limb tracker's time scale and working rate."""

import math

from oscitrack.processing.checks import Band, check_band, check_rate
from oscitrack.processing.errors import InputError

TREMOR_BAND = (3.0, 12.0)
MOST_AXES = 3

_WIDEST = 100.0  # the highest ratio of a band's edges


def band_scale(band: Band) -> float:
    """How much faster than human limb tremor the band is: the least stretch that makes it fit.

    Every time in the tracker is divided by this, and every frequency multiplied.
    """
    least, most = band[1] / TREMOR_BAND[1], band[0] / TREMOR_BAND[0]
    return min(max(1.0, least), most) if least <= most else math.sqrt(least * most)


def passband_hz(band: Band) -> float:
    """The highest frequency that the tracker looks at."""
    return max(20 * band_scale(band), band[1] + 4 * band_scale(band))


def working_rate_hz(band: Band) -> float:
    """The least rate to decimate to. It is generous, which keeps the filter's delay short."""
    return 5 * passband_hz(band)


def shortest_record_s(band: Band) -> float:
    """The least data in which a rhythm can be told from noise."""
    return 1 / band_scale(band)


def check_sensor(rate_hz: float, axes: int, band: Band) -> None:
    """Refuse a rate, a number of axes or a band that the limb trackers cannot use."""
    check_rate(rate_hz)
    check_band(band, rate_hz)
    if band[1] > _WIDEST * band[0]:
        raise InputError(
            f"The band {band[0]:g}-{band[1]:g} Hz is too wide to hold one rhythm: its top can be "
            f"at most {_WIDEST:g} times its bottom. Narrow it round the tremor."
        )
    check_axes(axes)


def check_axes(axes: int) -> None:
    """Refuse more channels than one sensor has."""
    if not 1 <= axes <= MOST_AXES:
        raise InputError(
            f"Limb motion must be the one to three axes of one sensor, but got {axes} channels. "
            "Choose one sensor's axes, such as signal[:, :3]."
        )
