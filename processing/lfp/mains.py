"""The first step on every sample: take differences, bridge gaps, and cancel mains hum."""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import Bank, Read

MAINS_HZ = (50.0, 60.0)
_DRIFT = 0.004  # how far a grid strays from its nominal frequency, as a share
_SETTLING_S = 0.5  # long enough that a ripple at the same frequency passes nearly whole
_RETUNE_SAMPLES = 32
_SEGMENTS = 24
_NEIGHBOURS_HZ = (3.0, 7.0)
_REACH_BINS = 2
_LOWEST_HZ = 45.0  # below this, a rhythm of the brain can be as narrow as a line
_MOST_LINES = 16


def harmonics_near(bank: Bank) -> Array:
    """Every multiple of 50 and 60 Hz that could disturb the band."""
    low_hz, high_hz = _reach_hz(bank)
    lines = np.unique(np.concatenate([np.arange(hz, high_hz, hz) for hz in MAINS_HZ]))
    return lines[lines > low_hz]


def find_lines(read: Read, length: int, bank: Bank) -> Array:
    """The frequencies of a channel's steady lines, the tallest first."""
    size, (low_hz, high_hz) = round(bank.rate_hz), _reach_hz(bank)
    count = min(_SEGMENTS, length // (size + 1))
    if not count or low_hz >= high_hz:
        return np.empty(0)
    starts = np.linspace(0, length - size - 1, count).astype(int)
    segments = np.diff([read(start, start + size + 1) for start in starts])
    segments[~np.isfinite(segments)] = 0
    padded = next_fast_len(2 * size, real=True)
    power = np.abs(rfft(segments * np.hanning(size), padded)) ** 2
    steady = np.partition(power, (count - 1) // 2, axis=0)[(count - 1) // 2]
    return _lines(steady, bank.rate_hz / padded, 4 + 24 / count)


def hum_among(lines: Array, bank: Bank, *, any_line: bool) -> Array:
    """Those of the lines that are to be cancelled, since they lie near the band.

    A line could be the very rhythm that is to be tracked. So unless ``any_line``, it must be a
    harmonic of the mains, and have another beside it.
    """
    low_hz, high_hz = _reach_hz(bank)
    if not any_line:
        families = [
            np.abs(lines / np.maximum(np.rint(lines / hz), 1) / hz - 1) < _DRIFT for hz in MAINS_HZ
        ]
        lines = lines[np.any([family & (family.sum() > 1) for family in families], axis=0)]
    return lines[(lines > low_hz) & (lines < high_hz)][:_MOST_LINES]


def _reach_hz(bank: Bank) -> tuple[float, float]:
    low_hz = max((bank.low - _REACH_BINS) * bank.bin_hz, _LOWEST_HZ)
    return low_hz, min((bank.high + _REACH_BINS) * bank.bin_hz, 0.49 * bank.rate_hz)


def _lines(power: Array, step_hz: float, needed: float) -> Array:
    """The peaks that are ``needed`` times the power on both sides of them, the tallest first."""
    inner, outer = (round(hz / step_hz) for hz in _NEIGHBOURS_HZ)
    means = np.convolve(power, np.ones(outer - inner) / (outer - inner), "valid")
    at = np.arange(outer, len(power) - outer)
    least = np.maximum(
        needed * np.maximum(means[at - outer], means[at + inner]), 1e-6 * power.max()
    )
    at = at[(power[at] > least) & (power[at] > power[at - 1]) & (power[at] >= power[at + 1])]
    at = at[np.argsort(-power[at])]
    before, top, after = np.log([power[at - 1], power[at], power[at + 1]])
    return (at + 0.5 * (after - before) / (2 * top - before - after)) * step_hz


class Cleaner:
    """Turn samples into differences that are free of the given lines, and zero in gaps.

    Differencing flattens the steep spectrum of a field potential, and makes a gap or an offset
    leave no step. Each line is followed in amplitude and frequency, and subtracted.
    """

    def __init__(self, rate_hz: float, channels: int, lines_hz: Array) -> None:
        self._rate_hz = float(rate_hz)
        self._angles = 2 * np.pi * np.asarray(lines_hz, float) / rate_hz
        self._turns = np.array([np.cos(self._angles), np.sin(self._angles), _DRIFT * self._angles])
        self._previous = np.full(channels, np.nan)
        # Each line's real and imaginary part, its detuning, and the phase corrections since that.
        self._lines = np.zeros((channels, 4, len(self._angles)))
        # Samples seen, the mean size of what is left of them, and samples since the retuning.
        self._progress = np.zeros((channels, 3))

    def prime(self, samples: Array) -> None:
        """Start settled, given a look at the first samples, shaped (time, channels)."""
        if not len(self._angles) or len(samples) < 3:
            return
        slopes = np.nan_to_num(np.diff(samples[: round(self._rate_hz)], axis=0))
        half = len(slopes) // 2
        window = np.hanning(half + 2)[1:-1]
        waves = np.exp(-1j * np.outer(np.arange(1, 2 * half + 1), self._angles))
        early, late = (
            2 * (slopes[part].T * window) @ waves[part] / window.sum()
            for part in (slice(half), slice(half, 2 * half))
        )
        detuning = (np.angle(late * early.conj()) / half).clip(-self._turns[2], self._turns[2])
        phasors = (
            (early + late * np.exp(-1j * detuning * half)) / 2 * np.exp(-0.5j * detuning * half)
        )
        self._lines[:, :3] = np.stack([phasors.real, phasors.imag, detuning], axis=1)
        self._progress[:, 0], self._progress[:, 1] = len(slopes), np.abs(slopes).mean(axis=0)

    def process(self, samples: Array) -> tuple[Array, Array]:
        """From (time, channels): the differences and where data are missing, (channels, time)."""
        rows = np.ascontiguousarray(samples.T, float)
        slopes, missing = np.empty(rows.shape, np.float32), np.empty(rows.shape, np.bool_)
        _difference(rows, self._previous, slopes, missing)
        if len(self._angles):
            _cancel(slopes, missing, self._turns, self._rate_hz, self._lines, self._progress)
        return slopes, missing


@kernel
def _difference(rows: Array, previous: Array, slopes: Array, missing: Array) -> None:
    for channel in range(len(rows)):
        before = previous[channel]
        for index in range(rows.shape[1]):
            value = rows[channel, index]
            slope = value - before
            # Not isfinite, which is slope - slope: reordered arithmetic folds that to zero.
            slopes[channel, index] = slope if abs(slope) < np.inf else 0.0
            missing[channel, index] = not abs(value) < np.inf
            before = value
        previous[channel] = before


@kernel
def _cancel(
    slopes: Array, missing: Array, turns: Array, rate_hz: float, lines: Array, progress: Array
) -> None:
    """A least-mean-squares canceller for each line, whose phase corrections retune it."""
    settling, count = _SETTLING_S * rate_hz, turns.shape[1]
    cosines, sines = np.empty(count), np.empty(count)
    for channel in range(len(slopes)):
        real, imaginary = lines[channel, 0], lines[channel, 1]
        detuning, nudges = lines[channel, 2], lines[channel, 3]
        seen, usual, since = progress[channel, 0], progress[channel, 1], progress[channel, 2]
        for index in range(slopes.shape[1]):
            push, pace = 0.0, 1 / min(seen + 0.2 * settling, settling)
            if since == _RETUNE_SAMPLES:
                since, noise = 0, 30 * pace * usual**2 + 1e-300
                for line in range(count):
                    power = real[line] ** 2 + imaginary[line] ** 2 + noise
                    offset = detuning[line] + nudges[line] / (2 * settling * power)
                    detuning[line], nudges[line] = (
                        min(max(offset, -turns[2, line]), turns[2, line]),
                        0,
                    )
            if not since or not index:
                for line in range(count):
                    across, along = detuning[line], math.sqrt(1 - detuning[line] ** 2)
                    cosines[line] = turns[0, line] * along - turns[1, line] * across
                    sines[line] = turns[1, line] * along + turns[0, line] * across
            since += 1
            if not missing[channel, index]:
                left = float(slopes[channel, index])
                for line in range(count):
                    left -= real[line]
                slopes[channel, index] = left
                seen += 1
                usual += (abs(left) - usual) / min(seen, settling)
                push = 2 * pace * min(max(left, -3 * usual), 3 * usual)
            for line in range(count):
                x, y = real[line] + push, imaginary[line]
                nudges[line] -= push * y
                real[line] = x * cosines[line] - y * sines[line]
                imaginary[line] = x * sines[line] + y * cosines[line]
        progress[channel, 0], progress[channel, 1], progress[channel, 2] = seen, usual, since
