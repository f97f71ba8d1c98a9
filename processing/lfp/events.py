"""A close look at one candidate: its measures, and whether it is an oscillation or an artefact."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import USUAL, compare
from oscitrack.processing.lfp.bank import Bank
from oscitrack.processing.lfp.smoother import (
    AMPLITUDE,
    FREQUENCY,
    FREQUENCY_SD,
    MODULATION,
    follow,
)
from oscitrack.processing.lfp.tracker import USUAL_LEVEL

MEASURES = (
    "start_s",
    "peak_time_s",
    "stop_s",
    "peak_amplitude",
    "peak_frequency_hz",
    "peak_frequency_sd_hz",
    "frequency_slope_hz_per_s",
    "cycles",
    "prominence",
)

# Why a candidate is no ripple. The first, which is empty, means that it is one.
REASONS = ("", "transient", "broadband", "spikes", "outside_band", "too_short", "too_long", "gap")
_ACCEPTED, _TRANSIENT, _BROADBAND, _SPIKES, _OUTSIDE, _SHORT, _LONG, GAP = range(len(REASONS))

_LEAST_PROMINENCE = 10.0
_WIDEST_SHOULDERS = 0.2  # of the peak's power, which is what a burst of two cycles has
_STRONGEST_HARMONIC = 0.15
_EDGE_SDS = 1.5
_EDGE_SHARE = 0.1
_FEWEST_CYCLES = 3.0
_NEAR_FRAMES = 3


@kernel
def examine(
    spectra: Array,
    background: Array,
    gains: Array,
    bank: Bank,
    belief: Array,
    rows: Array,
    span: Array,
    baseline_sd: float,
    track: Array,
    measures: Array,
) -> int:
    """Track the frames, fill the `MEASURES` with times in frames, and return the reason's index.

    ``span`` is the candidate's start, peak and stop, and whether it was cut off for its length.
    """
    ratios, local = np.empty(spectra.shape, np.float32), np.empty(spectra.shape, np.float32)
    levels = np.empty(len(spectra))
    for frame in range(len(spectra)):
        levels[frame] = compare(spectra[frame], background, USUAL, bank, ratios[frame])
        for column in range(bank.bins):
            local[frame, column] = ratios[frame, column] / max(levels[frame] / USUAL_LEVEL, 1.0)
    follow(spectra, local, gains, bank, belief, rows, track)
    frame, ridge = span[1], bank.first
    for near in range(span[1] - 1, span[1] + 2):
        for column in range(bank.first, bank.last + 1):
            if ratios[near, column] > ratios[frame, ridge]:
                frame, ridge = near, column
    _measure(track, span, frame, baseline_sd, bank.hop / bank.rate_hz, measures)
    level = 0.0
    for near in range(frame - _NEAR_FRAMES, frame + _NEAR_FRAMES + 1):
        level += levels[near] / (2 * _NEAR_FRAMES + 1)
    top = ratios[frame, ridge]
    measures[8] = top / max(level, 1.0)
    reason = _artefact(spectra[frame], ratios[frame], gains, bank, ridge, level)
    if reason == _BROADBAND:
        around = (levels[frame - _NEAR_FRAMES - 1] + levels[frame + _NEAR_FRAMES + 1]) / 2
        return _TRANSIENT if around - 1 < 0.1 * (levels[frame] - 1) else _BROADBAND
    if reason:
        return reason
    in_bins = measures[4] * bank.size / bank.rate_hz
    if not bank.low + 1e-6 < in_bins < bank.high - 1e-6:
        return _OUTSIDE
    if span[3]:
        return _LONG
    return _SHORT if measures[7] < _FEWEST_CYCLES else _ACCEPTED


@kernel
def _artefact(
    spectrum: Array, ratios: Array, gains: Array, bank: Bank, ridge: int, level: float
) -> int:
    """What the shape of the strongest frame's spectrum gives away, if anything."""
    top = ratios[ridge]
    below = (ratios[ridge - 3] + ratios[ridge - 4]) / 2
    above = (ratios[min(ridge + 3, bank.bins - 1)] + ratios[min(ridge + 4, bank.bins - 1)]) / 2
    is_wide = math.sqrt(below * above) > 1.5 + _WIDEST_SHOULDERS * top
    # A burst of spikes is a comb, with a second tooth nearly as tall as its first.
    own = abs(spectrum[ridge]) / gains[ridge]
    for column in range(2 * ridge - 1, min(2 * ridge + 2, bank.bins)):
        is_tall = (abs(spectrum[column]) / gains[column]) ** 2 > _STRONGEST_HARMONIC * own**2
        if is_tall and ratios[column] > 7 and ratios[column] > 8 * ratios[3 * ridge // 2]:
            return _BROADBAND if is_wide else _SPIKES
    if is_wide or (level > 1.5 and top < _LEAST_PROMINENCE * level):
        return _BROADBAND
    return _ACCEPTED


@kernel
def _measure(
    track: Array, span: Array, strongest: int, baseline_sd: float, frame_s: float, measures: Array
) -> None:
    amplitude, peak = track[:, AMPLITUDE], strongest
    for frame in range(max(strongest - 2, span[0]), min(strongest + 2, span[2]) + 1):
        if amplitude[frame] > amplitude[peak]:
            peak = frame
    before, top, after = amplitude[peak - 1], amplitude[peak], amplitude[peak + 1]
    shift = min(max(0.5 * (after - before) / max(2 * top - before - after, 1e-9 * top), -0.5), 0.5)
    beside = peak + 1 if shift > 0 else peak - 1
    edge = min(max(_EDGE_SDS * baseline_sd, _EDGE_SHARE * top), 0.5 * top)
    for column, direction, limit in ((0, -1, span[0]), (2, 1, span[2])):
        frame = peak
        while direction * (limit - frame) > 0 and amplitude[frame + direction] > edge:
            frame += direction
        measures[column] = frame
        if direction * (limit - frame) > 0:
            fall = amplitude[frame] - amplitude[frame + direction]
            measures[column] += direction * (amplitude[frame] - edge) / fall
    measures[1] = min(max(peak + shift, measures[0]), measures[2])
    measures[3] = top + 0.25 * (after - before) * shift
    for column, field in ((4, FREQUENCY), (5, FREQUENCY_SD), (6, MODULATION)):
        measures[column] = track[peak, field] + abs(shift) * (
            track[beside, field] - track[peak, field]
        )
    total = count = 0.0
    for frame in range(math.ceil(measures[0]), int(measures[2]) + 1):
        total, count = total + track[frame, FREQUENCY], count + 1
    measures[7] = total / count * (measures[2] - measures[0]) * frame_s
