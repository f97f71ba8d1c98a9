"""A channel's long-term spectrum from a bounded sample of it, and the steady lines in that."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.ndimage import maximum_filter1d

from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import Read

MAINS_HZ = (50.0, 60.0)

_MOST_STRETCHES = 16
_LINE_SHOULDERS = (4, 12)  # in bins: beyond the window's main lobe, but within any rhythm's width
_LINE_CYCLES = 100  # a rhythm of the brain can keep its phase for fewer cycles than this
_MAINS_DRIFT = 0.006


class Sample(NamedTuple):
    """Stretches spread through a channel, as rows of differences that are zero in gaps."""

    slopes: Array
    missing: Array
    rate_hz: float
    scale: float  # they were divided by this, so that single precision holds them in any unit


def sample_of(read: Read, length: int, rate_hz: float, stretch_s: float) -> Sample:
    """All of a short channel, and 16 stretches of a long one."""
    count = min(max(round(length / rate_hz / stretch_s), 1), _MOST_STRETCHES)
    size = length // count
    if count == _MOST_STRETCHES:
        size = min(size, round(stretch_s * rate_hz) + 1)
    starts = np.linspace(0, length - size, count).astype(int)
    slopes = np.diff([read(start, start + size) for start in starts])
    missing = ~np.isfinite(slopes)
    slopes[missing] = 0
    scale = float(np.abs(slopes).mean()) or 1.0
    return Sample((slopes / scale).astype(np.float32), missing, rate_hz, scale)


def densities(slopes: Array, rate_hz: float) -> tuple[Array, Array]:
    """The frequencies, and each row's power density as it was before differencing."""
    window, size, hz, scale = _layout(slopes.shape[-1], rate_hz)
    spectra = rfft(slopes * window, size, overwrite_x=True)[..., 1:]
    return hz, (spectra.real**2 + spectra.imag**2) * scale


@lru_cache(maxsize=8)
def _layout(length: int, rate_hz: float) -> tuple[Array, int, Array, Array]:
    window, size = np.hanning(length + 2)[1:-1], next_fast_len(length, real=True)
    steps = np.arange(1, size // 2 + 1) / size
    scale = 2 / (rate_hz * (window**2).sum() * (2 * np.sin(np.pi * steps)) ** 2)
    return window.astype(np.float32), size, steps * rate_hz, scale.astype(np.float32)


def steady_lines(sample: Sample) -> tuple[Array, Array]:
    """The frequencies and heights of peaks that are no wider than a pure sinusoid's."""
    slopes = sample.slopes[sample.missing.mean(axis=1) < 0.5]
    inner, outer = _LINE_SHOULDERS
    if not slopes.any() or slopes.shape[1] < 8 * outer:
        return np.empty(0), np.empty(0)
    hz, rows = densities(slopes, sample.rate_hz)
    levels = np.median(rows[:, ::16], axis=1) + 1e-30  # a loud stretch counts as any other
    power = (rows / levels[:, None]).sum(axis=0, dtype=float) + 1e-30
    means = np.convolve(power, np.ones(outer - inner) / (outer - inner), "valid")
    at = np.arange(outer, len(power) - outer)
    heights = power[at] / np.maximum(means[at - outer], means[at + inner])
    is_line = (heights > 8 + 24 / len(rows)) & (power == maximum_filter1d(power, 2 * outer))[at]
    is_line &= (at >= _LINE_CYCLES) & (power[at] > 1e-9 * power[_LINE_CYCLES // 2 :].max(initial=0))
    at = at[is_line]
    before, top, after = np.log([power[at - 1], power[at], power[at + 1]])
    return hz[at] + 0.5 * (after - before) / (2 * top - before - after) * hz[0], heights[is_line]


def is_mains(frequency_hz: float) -> bool:
    """Whether a line lies at a multiple of 50 or 60 Hz."""
    return any(
        math.isclose(frequency_hz, hz * round(frequency_hz / hz), rel_tol=_MAINS_DRIFT)
        for hz in MAINS_HZ
    )
