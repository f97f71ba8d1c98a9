"""A close look at one candidate: its measures, and whether it is an oscillation or an artefact."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import MEASURED, USUAL, compare, discount
from oscitrack.processing.lfp.bank import Bank
from oscitrack.processing.lfp.smoother import (
    AMPLITUDE,
    FIELDS,
    FREQUENCY,
    FREQUENCY_SD,
    follow,
    fresh_state,
)
from oscitrack.processing.records import EVENT_MEASURES
from oscitrack.processing.ripples.artefacts import is_hum, is_pulse, is_spike_burst, is_spill

# The columns of `EVENT_MEASURES`.
_START, _PEAK, _STOP, _HEIGHT, _FREQUENCY, _FREQUENCY_SD, _SLOPE, _CYCLES = range(8)

# Why a candidate is no ripple. The first, which is empty, means that it is one.
REASONS = (
    *("", "transient", "broadband", "spikes", "mains"),
    *("outside_band", "too_short", "too_long", "gap"),
)
_ACCEPTED, _TRANSIENT, _, _SPIKES, _MAINS, _OUTSIDE, _SHORT, _LONG, GAP = range(9)

_EDGE_SDS = 1.5
_EDGE_SHARE = 0.1
_FEWEST_CYCLES = 3.0


def examine_all(
    spectra: Array, offsets: Array, spans: Array, backgrounds: Array, sds: Array, bank: Bank
) -> tuple[Array, Array, Array]:
    """The track of the candidates' frames, and each one's measures (times in frames) and reason.

    The frames of one candidate lie between two ``offsets``. Its span is its start, peak and stop
    among them, and whether it was cut off for its length. ``sds`` are those of the backgrounds.
    """
    ratios, local = np.empty((2, *spectra.shape), np.float32)
    _compare_all(spectra, offsets, backgrounds, bank, ratios, local)
    tracks, gains = np.empty((len(spectra), len(FIELDS))), bank.gains
    whole = offsets, offsets, len(spectra), 0
    follow(spectra, local, gains, bank, *whole, *fresh_state(bank, len(spans)), tracks)
    measures = np.empty((len(spans), len(EVENT_MEASURES)))
    reasons = np.empty(len(spans), np.int64)
    _judge_all(ratios, tracks, offsets, spans, backgrounds, sds, gains, bank, measures, reasons)
    return tracks, measures, reasons


@kernel
def _compare_all(
    spectra: Array, offsets: Array, backgrounds: Array, bank: Bank, ratios: Array, local: Array
) -> None:
    for index in range(len(backgrounds)):
        for frame in range(offsets[index], offsets[index + 1]):
            level = compare(spectra[frame], backgrounds[index], USUAL, bank, ratios[frame])
            discount(ratios[frame], level, local[frame])


@kernel
def _judge_all(
    all_ratios: Array,
    tracks: Array,
    offsets: Array,
    spans: Array,
    backgrounds: Array,
    baseline_sds: Array,
    gains: Array,
    bank: Bank,
    measures: Array,
    reasons: Array,
) -> None:
    for index in range(len(spans)):
        own = slice(offsets[index], offsets[index + 1])
        ratios, background, track = all_ratios[own], backgrounds[index], tracks[own]
        usual = np.empty(bank.bins)
        for column in range(bank.bins):
            power = background[USUAL, column]
            if column > bank.last:  # USUAL does not follow a low-pass all the way down
                power = max(background[MEASURED, column], 0.01 * power)
                for frame in range(len(ratios)):
                    ratios[frame, column] *= background[USUAL, column] / power
            usual[column] = power / gains[column] ** 2  # as it was before differencing
        reasons[index] = _judge(
            ratios, usual, bank, track, spans[index], baseline_sds[index], measures[index]
        )


@kernel
def _judge(
    ratios: Array,
    usual: Array,
    bank: Bank,
    track: Array,
    span: Array,
    baseline_sd: float,
    measures: Array,
) -> int:
    frame, ridge = span[1], bank.first
    for near in range(span[1] - 2, span[1] + 3):
        for column in range(bank.first, bank.last + 1):
            if ratios[near, column] > ratios[frame, ridge]:
                frame, ridge = near, column
    frame_s = bank.hop / bank.rate_hz
    _measure(track, span, frame, baseline_sd, frame_s, measures)
    hz, cycles = measures[_FREQUENCY], measures[_CYCLES]
    sweep_hz = measures[_SLOPE] * (measures[_STOP] - measures[_START]) * frame_s
    if is_pulse(ratios, bank, frame, ridge):
        return _TRANSIENT
    if is_spike_burst(ratios, usual, frame, ridge):
        return _SPIKES
    in_bins = hz * bank.size / bank.rate_hz
    is_inside = bank.low + 1e-6 < in_bins < bank.high - 1e-6
    if is_spill(ratios[frame], usual, bank, ridge) or not is_inside:
        return _OUTSIDE
    if is_hum(ratios, bank, frame, ridge, hz, sweep_hz, cycles):
        return _MAINS
    ends = max(track[span[0], AMPLITUDE], track[span[2], AMPLITUDE])
    if span[3] and ends > 0.6 * measures[_HEIGHT]:  # else only the noise round it was too long
        return _LONG
    return _SHORT if cycles < _FEWEST_CYCLES else _ACCEPTED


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
    for column, direction, limit in ((_START, -1, span[0]), (_STOP, 1, span[2])):
        frame = peak
        while direction * (limit - frame) > 0 and amplitude[frame + direction] > edge:
            frame += direction
        measures[column] = frame
        if direction * (limit - frame) > 0:
            fall = amplitude[frame] - amplitude[frame + direction]
            measures[column] += direction * (amplitude[frame] - edge) / fall
    measures[_PEAK] = min(max(peak + shift, measures[_START]), measures[_STOP])
    measures[_HEIGHT] = top + 0.25 * (after - before) * shift
    for column, field in ((_FREQUENCY, FREQUENCY), (_FREQUENCY_SD, FREQUENCY_SD)):
        here, there = track[peak, field], track[beside, field]
        measures[column] = here + abs(shift) * (there - here)
    # The slope is a line's through the event, weighed by power. At one instant it is mostly noise.
    first = min(math.ceil(measures[_START]), peak - 1)
    last = max(int(measures[_STOP]), peak + 1)
    total = weights = x = y = xx = xy = 0.0
    for frame in range(first, last + 1):
        hz, weight, offset = track[frame, FREQUENCY], (amplitude[frame] / top) ** 2, frame - peak
        total, weights = total + hz, weights + weight
        x, y = x + weight * offset, y + weight * hz
        xx, xy = xx + weight * offset**2, xy + weight * offset * hz
    measures[_SLOPE] = (weights * xy - x * y) / ((weights * xx - x * x) * frame_s)
    measures[_CYCLES] = total / (last - first + 1) * (measures[_STOP] - measures[_START]) * frame_s
