"""The survey of a channel: its spectrum, the background under it, and what each peak is."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import ifft, next_fast_len, rfft
from scipy.sparse import csr_array

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp import peaks
from oscitrack.processing.lfp.bank import Read
from oscitrack.processing.lfp.harmonics import ORDERS, explained_share
from oscitrack.processing.lfp.spectrum import Sample, densities, is_mains, sample_of, steady_lines

SURVEYED_BAND = (2.0, 200.0)
STRETCH_S = 16.0
SHORTEST_S = 4.0

# A peak in the middle of a usual band is tracked in that band, so that recordings can be compared.
_USUAL_BANDS = {(4.0, 12.0): (5.5, 10.0), (13.0, 30.0): (15.5, 26.0), (30.0, 80.0): (37.0, 68.0)}
_NAMES = {4: "delta", 8.5: "theta", 12: "theta/alpha", 35: "beta", 100: "gamma", math.inf: "fast"}
_BAND_RATIO = 1.5
_POINTS_AN_OCTAVE = 24
_WINDOW_S = 2.0
_LOUD = 4.0  # a window with this many times the usual power across the spectrum holds an artefact
_LEAST_HEIGHT = 1.6  # the tracker would hardly ever call a lower peak present
_SAME_PEAK = 1.25
_MANY_TESTS = 1.25  # widens the errors, since seven octaves are searched
_STEEPEST = 5.0  # no unfiltered spectrum that we have seen falls faster than 1 / f**5
_STOPPED = 10.0
_SLOWEST_STIMULATION_HZ = 45.0
_SAMPLES_A_LOOK = 3.0  # neighbouring samples of a narrow band are not independent
_STRONG_LINE = 1000.0  # such a line leaves a skirt, which is no peak of its own
_ROLL_OFF = 0.45  # of the sampling rate: above it, every spectrum is an anti-aliasing filter's


class Peak(NamedTuple):
    """A peak, whose ``explained_by`` is None if it is a rhythm."""

    frequency_hz: float
    band: Band
    height: float
    explained_by: str | None = None
    fundamental_hz: float | None = None


@dataclass(frozen=True)
class Spectrum:
    """Power densities at frequencies that are even on a log scale, without the steady lines."""

    frequencies_hz: Array
    power: Array
    background: Array
    peaks: list[Peak]

    def peaks_in(self, band: Band) -> list[Peak]:
        """The peaks whose top lies in a band."""
        return [peak for peak in self.peaks if band[0] <= peak.frequency_hz <= band[1]]

    @property
    def lines_hz(self) -> Array:
        """The steady lines, the tallest first."""
        lines = [peak for peak in self.peaks if peak.explained_by in ("mains", "line")]
        return np.array([peak.frequency_hz for peak in sorted(lines, key=lambda p: -p.height)])

    @property
    def stimulation_hz(self) -> Array:
        """The fast lines that are not mains, and come with harmonics as a train of pulses does."""
        lines = np.array([p.frequency_hz for p in self.peaks if p.explained_by == "line"])
        lines = lines[lines > _SLOWEST_STIMULATION_HZ]
        ratios = lines[:, None] / lines
        related = (np.abs(ratios - np.rint(ratios)) < 0.003) & (ratios > 1.5)
        return lines[related.any(axis=0) | related.any(axis=1)]

    def stopped_by(self, band: Band) -> str | None:
        """The kind of filter that has taken out the middle of a band, if one has."""
        hz, middle_hz = self.frequencies_hz, (band[0] + band[1]) / 2
        level = _STOPPED * np.interp(middle_hz, hz, self.power)
        if (self.background * (hz / middle_hz) ** _STEEPEST > level)[hz < middle_hz].any():
            return "low-pass"
        return "high-pass" if (self.background > level)[hz > middle_hz].any() else None


def band_name(frequency_hz: float) -> str:
    """The usual name for a rhythm. A rodent's theta is as fast as a person's alpha."""
    return next(name for below_hz, name in _NAMES.items() if frequency_hz < below_hz)


def survey_spectrum(read: Read, length: int, rate_hz: float, band: Band) -> Spectrum | None:
    """Find the peaks in and round ``band``. None if the channel is short, flat or all gaps."""
    if length < SHORTEST_S * rate_hz:
        return None
    sample = sample_of(read, length, rate_hz, max(STRETCH_S, 16 / band[0]))
    lines_hz, line_heights = steady_lines(sample)
    highest_hz = _ROLL_OFF * rate_hz
    measured = _mean_spectrum(sample, lines_hz, band[0], min(2.5 * band[1], highest_hz))
    if measured is None:
        return None
    hz, power, sds, blurs_hz = measured
    floor, kinds = np.empty(len(hz)), np.empty(len(hz), np.int64)
    peaks.pass_under(np.log(hz), np.log(power), sds.astype(float), blurs_hz, floor, kinds)
    heights = power / np.exp(floor)
    found: list[Peak] = []
    for top in sorted(np.flatnonzero(kinds), key=lambda index: -power[index]):
        before, at, after = np.log(power[top - 1 : top + 2])
        shift = 0.5 * (after - before) / (2 * at - before - after)
        top_hz = float(hz[top] * 2 ** (shift / _POINTS_AN_OCTAVE))
        is_edge = kinds[top] == peaks.FILTER_EDGE
        is_new = all(_are_apart(top_hz, other.frequency_hz, hz, heights) for other in found)
        is_new &= not np.isclose(lines_hz[line_heights > _STRONG_LINE], top_hz, rtol=0.06).any()
        if is_new and (is_edge or heights[top] >= _LEAST_HEIGHT):
            own = _band_round(top_hz, highest_hz)
            found.append(Peak(top_hz, own, float(heights[top]), "filter" if is_edge else None))
    found = _with_own_bands(_with_harmonics(sorted(found, key=_frequency), sample))
    for line_hz, height in zip(lines_hz.tolist(), line_heights.tolist(), strict=True):
        what = "mains" if is_mains(line_hz) else "line"
        found.append(Peak(line_hz, _band_round(line_hz, rate_hz / 2), height, what))
    return Spectrum(hz, power, np.exp(floor), sorted(found, key=_frequency))


def _frequency(peak: Peak) -> float:
    return peak.frequency_hz


def _mean_spectrum(
    sample: Sample, lines_hz: Array, lowest_hz: float, highest_hz: float
) -> tuple[Array, Array, Array, Array] | None:
    """Welch's mean, in which a rhythm that comes and goes still shows, without the artefacts.

    Returns the frequencies, the power, the standard error of its log, and the resolution in Hz.
    """
    size = min(round(max(_WINDOW_S, 4 / lowest_hz) * sample.rate_hz), sample.slopes.shape[1] // 2)
    slopes, missing = (
        sliding_window_view(rows, size, axis=1)[:, :: size // 2]
        for rows in (sample.slopes, sample.missing)
    )
    windows = slopes[(missing.mean(axis=2) < 0.1) & slopes.any(axis=2)]
    if len(windows) < 2:
        return None
    fine_hz, fine = densities(windows, sample.rate_hz)
    _remove_lines(fine_hz, fine, lines_hz)
    # Few windows need more smoothing: from 4% of the frequency with 100, to 8% with 12.
    width = round(min(max(0.04 * (100 / len(windows)) ** (1 / 3), 0.04), 0.1), 2)
    hz, weights, squares = _smoothing(float(fine_hz[0]), highest_hz, width)
    rows = (weights @ fine[:, : weights.shape[1]].T).T.astype(float) + 1e-12 * fine.mean()
    loudness = np.median(rows / np.median(rows, axis=0), axis=1)
    rows = rows[loudness <= _LOUD * np.median(loudness)]
    # Overlapping Hann windows, and bins that each share their noise with the next.
    looks = 0.95 * len(rows) * np.maximum(1 / (1.9 * squares), 1)
    # No window may carry a peak by itself: each counts for no more than the second tallest.
    power = np.minimum(rows, np.sort(rows, axis=0)[-min(2, len(rows))]).mean(axis=0)
    blurs_hz = np.maximum(2 * float(fine_hz[0]), 1.5 * width * hz)
    return hz, power * sample.scale**2, _MANY_TESTS / np.sqrt(looks), blurs_hz


@lru_cache(maxsize=8)
def _smoothing(step_hz: float, highest_hz: float, width: float) -> tuple[Array, csr_array, Array]:
    """Frequencies even on a log scale, the weight of each bin in each, and their summed squares.

    A dense product would wake BLAS's threads, which then keep the cores from ours for a while.
    """
    hz = step_hz * 2 ** np.arange(0, math.log2(highest_hz / step_hz), 1 / _POINTS_AN_OCTAVE)
    bins_hz = step_hz * np.arange(1, math.floor(highest_hz / step_hz) + 1)
    weights = np.exp(-0.5 * ((bins_hz[:, None] - hz) / np.maximum(width * hz, step_hz / 2)) ** 2)
    weights[weights < 1e-8] = 0
    weights = (weights / weights.sum(axis=0)).astype(np.float32)
    return hz, csr_array(weights.T), (weights**2).sum(axis=0)


def _remove_lines(hz: Array, rows: Array, lines_hz: Array) -> None:
    """Bring each line, and the skirt that a strong one has, down to the level beside it."""
    mean = rows.mean(axis=0)
    for line in np.searchsorted(hz, lines_hz):
        first, last = max(line - 3, 0), min(line + 2, len(hz) - 1)
        while first > 1 and mean[first - 2] < 0.8 * mean[first]:
            first -= 1
        while last < len(hz) - 2 and mean[last + 2] < 0.8 * mean[last]:
            last += 1
        own = slice(first, last + 1)
        level = np.geomspace(mean[first] + 1e-30, mean[last] + 1e-30, last + 1 - first)
        rows[:, own] *= np.minimum(level / (mean[own] + 1e-30), 1)
        mean[own] = np.minimum(mean[own], level)


def _are_apart(first_hz: float, second_hz: float, hz: Array, heights: Array) -> bool:
    """Two tops are one peak if they are close, or if the valley between them is shallow."""
    low_hz, high_hz = sorted((first_hz, second_hz))
    if high_hz < _SAME_PEAK * low_hz:
        return False
    between = heights[(hz >= low_hz) & (hz <= high_hz)]
    return bool(between.min() < max(0.5 * min(between[0], between[-1]), 1.2))


def _band_round(frequency_hz: float, highest_hz: float) -> Band:
    usual = [band for band, (low, high) in _USUAL_BANDS.items() if low <= frequency_hz <= high]
    low, high = usual[0] if usual else (frequency_hz / _BAND_RATIO, frequency_hz * _BAND_RATIO)
    return _rounded(low), min(_rounded(high), math.floor(10 * highest_hz) / 10)


def _rounded(frequency_hz: float) -> float:
    return float(f"{frequency_hz:.2g}")


def _with_own_bands(found: list[Peak]) -> list[Peak]:
    """End a rhythm's band halfway to the next rhythm, since a track follows one at a time."""
    rhythms = [peak for peak in found if peak.explained_by is None]
    for index, (slower, faster) in enumerate(pairwise(list(rhythms))):
        between = _rounded(math.sqrt(slower.frequency_hz * faster.frequency_hz))
        (low, high), (next_low, next_high) = rhythms[index].band, faster.band
        if high > next_low:
            rhythms[index] = slower._replace(band=(low, min(high, between)))
            rhythms[index + 1] = faster._replace(band=(max(next_low, between), next_high))
    return rhythms + [peak for peak in found if peak.explained_by]


def _with_harmonics(found: list[Peak], sample: Sample) -> list[Peak]:
    """Mark the peaks, given from slow to fast, that are phase-locked to a slower one."""
    marked: list[Peak] = []
    for peak in found:
        for slow_hz in [other.frequency_hz for other in marked if other.explained_by is None]:
            order = round(peak.frequency_hz / slow_hz)
            is_near = order in ORDERS and abs(peak.frequency_hz / slow_hz / order - 1) < 0.15
            if is_near and _locked_share(sample, slow_hz, order) > 0.7 * (1 - 1 / peak.height):
                peak = peak._replace(explained_by="harmonic", fundamental_hz=slow_hz)
                break
        marked.append(peak)
    return marked


def _locked_share(sample: Sample, slow_hz: float, order: int) -> float:
    """The share of the power at a multiple of a frequency that the wave there accounts for."""
    size = next_fast_len(sample.slopes.shape[1], real=True)
    centre = round(slow_hz * size / sample.rate_hz)
    spectra = np.pad(rfft(sample.slopes, size), ((0, 0), (0, 2 * centre)))
    offsets = np.arange(-centre, centre)
    # Both are shifted to 0 Hz, by whole bins in the ratio of the order, and sampled twice a cycle.
    slow, fast = (
        ifft(spectra[:, at + offsets] * np.exp(-0.5 * (offsets / (width * centre)) ** 2)).ravel()
        for at, width in ((centre, 0.2), (order * centre, 0.25))
    )
    weights = np.prod([np.minimum(abs(z) / np.median(abs(z[z != 0])), 2) for z in (slow, fast)], 0)
    turns = np.exp(1j * (np.angle(fast) - order * np.angle(slow)))
    turns[1::2] *= (-1) ** (order - 1)  # the slices begin at -centre, half of their sampling rate
    squares = _SAMPLES_A_LOOK * (weights**2).sum()
    return explained_share(abs((weights * turns).sum()) ** 2, weights.sum(), squares)
