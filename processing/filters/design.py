"""The few filters that `run` needs, or live tracking before its first result.

They equal SciPy's designs, and are written out because importing `scipy.signal` takes over a
second: half of the time in which a live window should show a frequency, and a tenth of a short run.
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


def butterworth_band_pass(rate_hz: float, band: Band, order: int, size: int) -> Array:
    """The complex gain at each bin of a real Fourier transform of ``size`` samples."""
    low, high = (math.tan(math.pi * edge_hz / rate_hz) for edge_hz in band)
    warped = np.tan(math.pi * np.arange(1, size // 2 + 1) / size)
    detuning = 1j * (warped - low * high / warped) / (high - low)
    poles = 1j * np.exp(1j * math.pi * (np.arange(order) + 0.5) / order)
    return np.append(0, 1 / np.prod(detuning - poles[:, None], axis=0))


def ringing_s(band: Band) -> float:
    """The time in which `butterworth_band_pass`, up to the third order, falls to a millionth.

    It takes longer if the band nearly reaches the Nyquist limit.
    """
    return 12 / min(2 * band[0], band[1] - band[0])


def _ideal_low_pass(rate_hz: float, cutoff_hz: float, half: int) -> Array:
    share = 2 * cutoff_hz / rate_hz
    return share * np.sinc(share * np.arange(-half, half + 1))
