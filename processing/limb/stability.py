"""The waveform's own measures: cycle-to-cycle changes in frequency, and the second harmonic."""

import math

import numpy as np
from numpy.fft import irfft, rfft

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.design import butterworth_band_pass, ringing_s

SETTLING_S = 1.0  # of the band-pass; give it this much signal on each side where there is any

_HALF_BAND_HZ = 2.0
_WINDOW_CYCLES = 6


def frequency_changes(values: Array, rate_hz: float, frequency_hz: float) -> tuple[Array, Array]:
    """The positions (in samples) and sizes (Hz) of the changes from one cycle to the next.

    Their interquartile range is the Tremor Stability Index of di Biase et al. (2017), Brain 140.
    ``values`` is (time, axes), without gaps. Crossings are interpolated: at whole samples a pure
    sine would score as high as a patient.
    """
    band = _band_round(round(4 * frequency_hz) / 4, rate_hz)
    size = 1 << (len(values) + round(ringing_s(band) * rate_hz)).bit_length()
    gains, in_band = butterworth_band_pass(rate_hz, band, 3, size)[:, None], values - values[0]
    for _ in ("forwards", "backwards"):
        in_band = irfft(rfft(in_band, size, axis=0) * gains, size, axis=0)[: len(values)][::-1]
    wave = in_band @ np.linalg.eigh(in_band.T @ in_band)[1][:, -1]
    before = np.flatnonzero((wave[:-1] < 0) & (wave[1:] >= 0))
    # Along a sine, not a straight line, which matters with few samples to a cycle.
    step = 2 * math.pi * frequency_hz / rate_hz
    low, high = wave[before], wave[before + 1]
    crossings = before + np.arctan2(-low * math.sin(step), high - low * math.cos(step)) / step
    return crossings[1:-1], np.diff(rate_hz / np.diff(crossings))


def _band_round(frequency_hz: float, rate_hz: float) -> Band:
    high = min(frequency_hz + _HALF_BAND_HZ, 0.49 * rate_hz)
    return min(max(frequency_hz - _HALF_BAND_HZ, frequency_hz / 4, 0.05), high / 1.1), high


def harmonic_powers(values: Array, phase: Array) -> tuple[Array, Array]:
    """Positions of half-overlapping windows, and the (fundamental, second harmonic) power in each.

    ``phase`` is unwrapped. The noise that lies beside the harmonic is subtracted from it.
    """
    cycles = (phase[-1] - phase[0]) / (2 * math.pi)
    size = round(_WINDOW_CYCLES * len(phase) / cycles) if cycles >= _WINDOW_CYCLES else 0
    if size < 4.5 * _WINDOW_CYCLES:  # too short, or the harmonic is at the Nyquist limit
        return np.empty(0), np.empty((0, 2))
    starts = np.arange(0, len(phase) - size + 1, size // 2)
    powers = np.zeros((len(starts), 4))
    _demodulate(np.ascontiguousarray(values), phase, starts, size, powers)
    second = powers[:, 2] - np.sqrt(powers[:, 1] * powers[:, 3])
    return starts + size / 2, np.column_stack([powers[:, 0], second])


@kernel
def _demodulate(values: Array, phase: Array, starts: Array, size: int, powers: Array) -> None:
    """Hann-windowed power at 1, 1.5, 2 and 2.5 times the phase, summed over axes."""
    axes = values.shape[1]
    sums, means = np.empty((axes, 4), np.complex128), np.empty(axes)
    for window in range(len(starts)):
        start = starts[window]
        sums.fill(0)
        means.fill(0)
        for index in range(start, start + size):
            for axis in range(axes):
                means[axis] += values[index, axis] / size
        for index in range(start, start + size):
            taper = math.sin(math.pi * (index - start + 0.5) / size) ** 2 / size
            half = complex(math.cos(phase[index] / 2), math.sin(phase[index] / 2))
            turn = half * taper
            for order in range(4):
                turn *= half
                for axis in range(axes):
                    sums[axis, order] += turn * (values[index, axis] - means[axis])
        for axis in range(axes):
            for order in range(4):
                powers[window, order] += sums[axis, order].real ** 2 + sums[axis, order].imag ** 2
