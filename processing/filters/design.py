"""The few filters that live tracking needs before its first result.

They equal SciPy's designs, and are written out because importing `scipy.signal` takes about half
of the two seconds in which a live window should show a frequency.
"""

import math

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array


def kaiser_low_pass(
    rate_hz: float, cutoff_hz: float, transition_hz: float, attenuation_db: float
) -> Array:
    """An odd number of taps, by Kaiser's formulas for an attenuation above 50 dB."""
    length = (attenuation_db - 7.95) / (2.285 * 2 * math.pi * transition_hz / rate_hz) + 1
    half = math.ceil(length) // 2
    window = np.kaiser(2 * half + 1, 0.1102 * (attenuation_db - 8.7))
    taps = _ideal_low_pass(rate_hz, cutoff_hz, half) * window
    return taps / taps.sum()


def hamming_band_pass(rate_hz: float, band: Band, half: int) -> Array:
    """``2 * half + 1`` taps with a gain of 1 in the middle of the band."""
    low, high = (_ideal_low_pass(rate_hz, edge_hz, half) for edge_hz in band)
    taps = (high - low) * np.hamming(2 * half + 1)
    return taps / (taps @ np.cos(math.pi * sum(band) / rate_hz * np.arange(-half, half + 1)))


def butterworth_high_pass(rate_hz: float, cutoff_hz: float) -> Array:
    """One second-order section: b0, b1, b2, 1, a1, a2."""
    warped = math.tan(math.pi * cutoff_hz / rate_hz)
    square, damping = warped**2, math.sqrt(2) * warped
    section = np.array([1, -2, 1, 1 + damping + square, 2 * (square - 1), 1 - damping + square])
    return section / section[3]


def _ideal_low_pass(rate_hz: float, cutoff_hz: float, half: int) -> Array:
    share = 2 * cutoff_hz / rate_hz
    return share * np.sinc(share * np.arange(-half, half + 1))
