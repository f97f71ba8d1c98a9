"""A train's local rate, and its noise at each frequency.

The noise is given as a dispersion: the power relative to a Poisson train of the same rate. A bank
of resonators (complex two-pole filters) measures it. Refractoriness lowers it and bursts raise it,
both smoothly. A rhythm adds a narrow peak, which a running median across frequencies ignores.
"""

import math
from typing import NamedTuple

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.bins import BINS_PER_STEP

# Chosen by trial, on simulated trains and real units like those of benchmarks/spikes.py.
_SPACING = 0.055  # between resonators, in log frequency
_HALF_WIDTH = 0.04  # of a resonator, as a share of its frequency
_RATE_CYCLES = 2.0  # memory of the local rate, in cycles at the bottom of the band
_SILENT_CYCLES = 6.0  # with no spike for this long, and for 2 s, the unit counts as silent
_GUESS_SPIKES, _GUESS_CYCLES = 6.0, 32.0  # the prior dispersion counts as this much data
_LEAST_DISPERSION = 0.3
_STEEPEST = 0.5  # once known, the dispersion falls no faster than this power of the frequency
_LEAK = 4.0  # in resonators: how far from a peak a jittery rhythm can still use its power
_OUTSIDE = (2, 8)  # in resonators beyond the band: where a peak is looked for
_PEAK = 2.5  # a resonator with this many times the Poisson power holds a peak
_SLOW_PEAK = 5.0  # the same below the band, where fewer cycles make the power less certain
# These follow from the spacing, as log(factor) / _SPACING.
_REACH = 13  # resonators on each side of a median: a factor of 2
_SUBHARMONICS = (12, 13, 20, 25)  # resonators down to a half (12.6), a third and a quarter

# Rows of Background.resonators: the pole, the two stages' outputs, and then the power's estimate
_TURN_COS, _TURN_SIN, _DECAY, _FIRST_RE, _FIRST_IM, _SECOND_RE, _SECOND_IM = range(7)
_WEIGHT_0, _WEIGHT_1, _WEIGHT_2, _POWER, _EXPECTED, _CYCLES, _MEDIAN, _SORTED = range(7, 15)
# Entries of Background.scalars
_RATE, _BINS, _SPIKES, _STEPS, _QUIET, _RATE_BINS, _KEEP, _SILENT_STEPS = range(8)
_LOW, _HIGH = 8, 9  # the resonators at the band's edges


class Background(NamedTuple):
    """The running estimate. ``place`` is each search frequency's position among resonators."""

    resonators: Array
    scalars: Array
    place: Array


def new_background(band: Band, rate_hz: float, frequencies: Array, memory_s: float) -> Background:
    """An estimate that has seen nothing, for steps at ``rate_hz``."""
    places = np.log(frequencies / band[0]) / _SPACING
    first = math.floor(places[0]) - _REACH
    centres = band[0] * np.exp(_SPACING * np.arange(first, int(places[-1]) + 2 + _REACH))
    angles = 2 * np.pi * centres / (rate_hz * BINS_PER_STEP)
    resonators = np.zeros((_SORTED + 1, len(centres)))
    decay = np.exp(-_HALF_WIDTH * angles)
    resonators[_TURN_COS], resonators[_TURN_SIN] = decay * np.cos(angles), decay * np.sin(angles)
    resonators[_DECAY] = decay**2
    resonators[_CYCLES] = centres / rate_hz
    resonators[_MEDIAN] = 1.0
    scalars = np.zeros(_HIGH + 1)
    scalars[[_LOW, _HIGH]] = -first, round(math.log(band[1] / band[0]) / _SPACING) - first
    scalars[_RATE_BINS] = _RATE_CYCLES / band[0] * rate_hz * BINS_PER_STEP
    scalars[_KEEP] = math.exp(-1 / (memory_s * rate_hz))
    scalars[_SILENT_STEPS] = max(2.0, _SILENT_CYCLES / band[0]) * rate_hz
    return Background(resonators, scalars, places - first)


def start_rate(background: Background, counts: Array) -> None:
    """Begin at the first counts' mean rate. The first bin alone could give a huge one."""
    span = math.ceil(background.scalars[_RATE_BINS])
    background.scalars[[_RATE, _BINS]] = np.mean(counts[:span]), span


@kernel
def follow_background(background: Background, counts: Array, rates: Array) -> None:
    """Take in whole steps of counts.

    Writes each step's local rate in spikes a bin, or 0 in a long silence.
    """
    table, scalars = background.resonators, background.scalars
    turn_cos, turn_sin, decay = table[_TURN_COS], table[_TURN_SIN], table[_DECAY]
    first_re, first_im = table[_FIRST_RE], table[_FIRST_IM]
    second_re, second_im = table[_SECOND_RE], table[_SECOND_IM]
    weight_0, weight_1, weight_2 = table[_WEIGHT_0], table[_WEIGHT_1], table[_WEIGHT_2]
    power, expected = table[_POWER], table[_EXPECTED]
    keep = scalars[_KEEP]
    for step in range(len(rates)):
        total, rate = 0.0, 0.0
        for index in range(step * BINS_PER_STEP, (step + 1) * BINS_PER_STEP):
            count = counts[index]
            total += count
            scalars[_BINS] = min(scalars[_BINS] + 1, scalars[_RATE_BINS])
            # The small terms keep a silence from decaying into slow subnormal numbers.
            scalars[_RATE] += (count + 1e-12 - scalars[_RATE]) / scalars[_BINS]
            value = count - scalars[_RATE]
            rate += scalars[_RATE] / BINS_PER_STEP
            for k in range(len(power)):
                real = turn_cos[k] * first_re[k] - turn_sin[k] * first_im[k] + value
                first_im[k] = turn_cos[k] * first_im[k] + turn_sin[k] * first_re[k]
                first_re[k] = real
            for k in range(len(power)):
                real = turn_cos[k] * second_re[k] - turn_sin[k] * second_im[k] + first_re[k]
                second_im[k] = turn_cos[k] * second_im[k] + turn_sin[k] * second_re[k] + first_im[k]
                second_re[k] = real
            # What Poisson spikes would give: the sum of count * (age + 1)² * decay^age.
            for k in range(len(power)):
                zeroth, first = decay[k] * weight_0[k], decay[k] * weight_1[k]
                weight_2[k] = decay[k] * weight_2[k] + 2 * first + zeroth + count
                weight_1[k] = first + zeroth + count
                weight_0[k] = zeroth + count + 1e-12
        for k in range(len(power)):
            power[k] = keep * power[k] + second_re[k] ** 2 + second_im[k] ** 2
            expected[k] = keep * expected[k] + weight_2[k]
        scalars[_SPIKES] = keep * scalars[_SPIKES] + total + 1e-12
        scalars[_STEPS] = keep * scalars[_STEPS] + 1
        scalars[_QUIET] = 0.0 if total else scalars[_QUIET] + 1
        rates[step] = 0.0 if scalars[_QUIET] > scalars[_SILENT_STEPS] else rate


@kernel
def refresh_precision(background: Background, precision: Array) -> None:
    """Write the reciprocal of the dispersion at each search frequency."""
    table, scalars = background.resonators, background.scalars
    ordered, median = table[_SORTED], table[_MEDIAN]
    width = 2 * _REACH + 1
    # A sorted window slides along the resonators: drop the oldest value, insert the newest.
    ratio, size = np.empty(table.shape[1]), 0
    for k in range(len(ratio)):
        ratio[k] = table[_POWER, k] / (table[_EXPECTED, k] + 1e-9)
        if size == width:
            gone = 0
            while gone < size - 1 and ordered[gone] != ratio[k - width]:
                gone += 1
            size -= 1
            for index in range(gone, size):
                ordered[index] = ordered[index + 1]
        index = size
        while index and ordered[index - 1] > ratio[k]:
            ordered[index] = ordered[index - 1]
            index -= 1
        ordered[index] = ratio[k]
        size += 1
        if size == width:
            median[k - _REACH] = ordered[_REACH]
    # High frequencies are learnt soonest, so each one's prior is the largest value above it.
    prior, prior_weight = 1.0, 0.0
    for k in range(len(ratio) - _REACH - 1, _REACH - 1, -1):
        cycles = scalars[_STEPS] * table[_CYCLES, k]
        prior_weight = _GUESS_CYCLES / cycles + _GUESS_SPIKES / scalars[_SPIKES]
        # The median of a few periodograms is low, and a low estimate raises false alarms.
        value = median[k] * (1 + 0.7 / math.sqrt(1 + cycles / 8))
        median[k] = max((value + prior_weight * prior) / (1 + prior_weight), _LEAST_DISPERSION)
        prior = max(prior, median[k])
    steepest = _STEEPEST + prior_weight
    _allow_for_leaks(ratio, median, int(scalars[_LOW]), int(scalars[_HIGH]), steepest)
    for cell in range(len(precision)):
        below = int(background.place[cell])
        share = background.place[cell] - below
        precision[cell] = 1 / ((1 - share) * median[below] + share * median[below + 1])


@kernel
def _allow_for_leaks(ratio: Array, median: Array, low: int, high: int, steepest: float) -> None:
    """Raise the dispersion where power at other frequencies could look like a rhythm."""
    top = len(ratio) - _REACH - 1
    # A jittery rhythm has a broad peak, so it can use the power of slow changes in rate.
    for k in range(_REACH + 1, top + 1):
        median[k] = max(median[k], median[k - 1] * math.exp(-steepest * _SPACING))
    # It can also use the power of a peak just outside the band.
    for outside in range(*_OUTSIDE):
        for peak in (low - outside, high + outside):
            for k in range(_REACH, top + 1):
                leak = ratio[peak] / _PEAK / (1 + ((peak - k) / _LEAK) ** 2)
                median[k] = max(median[k], leak)
    # A rhythm at a harmonic of a peak would not explain that peak, so the peak counts as its noise.
    for k in range(top, _REACH, -1):
        for below in _SUBHARMONICS:
            peak = k - below
            if peak >= _REACH:
                excess = ratio[peak] / (_PEAK if peak >= low else _SLOW_PEAK)
                median[k] = max(median[k], min(excess, 2 * max(median[peak], 1.0)))
