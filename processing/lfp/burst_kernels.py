"""The kernels of the burst detector, whose steps `bursts` describes. Time is in samples."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import FLOOR, compare
from oscitrack.processing.lfp.bank import Bank
from oscitrack.processing.lfp.harmonics import discount_harmonics
from oscitrack.processing.records import EVENT_MEASURES

MEASURES = (*EVENT_MEASURES, "prominence")
START, PEAK, STOP, HEIGHT, FREQUENCY, FREQUENCY_SD, SLOPE, CYCLES, PROMINENCE = range(9)

# These were chosen together with the values in `bursts`.
_EDGE = 0.45  # of a burst's level: a little under half, since real bursts taper
_ENVELOPE_CYCLES = 0.8  # the s.d. of the Gaussian that smooths the envelope
_SPILL_BINS = 4  # a taller event this near, but outside the band, has spilled into it
_USUAL_LEVEL = 1.5


@kernel
def match_sinusoids(white: Array, turns: Array, halves: Array, best: Array) -> None:
    """At each sample: the best matched filter's score, its frequency and its half length."""
    sums = np.zeros(len(white) + 1, np.complex128)
    for turn in turns:
        step, back = complex(math.cos(turn), -math.sin(turn)), 1 + 0j
        for index in range(len(white)):
            sums[index + 1] = sums[index] + white[index] * back
            back *= step
        for length in halves:
            half = int(length)
            scale, later = 1 / (2 * half + 1), sums[2 * half + 1 :]
            scores, its_turns, its_halves = best[0, half:], best[1, half:], best[2, half:]
            for index in range(len(later)):
                total = later[index] - sums[index]
                score = (total.real**2 + total.imag**2) * scale
                is_better = score > scores[index]  # with no branch, so that it vectorises
                scores[index] = score if is_better else scores[index]
                its_turns[index] = turn if is_better else its_turns[index]
                its_halves[index] = length if is_better else its_halves[index]


@kernel
def grow_bursts(
    white: Array, plain: Array, best: Array, tops: Array, cycle: float, rows: Array
) -> int:
    """Make a burst of each of ``tops`` that no better one has claimed; return their number."""
    taken, count, sigma = np.zeros(len(white), np.bool_), 0, _ENVELOPE_CYCLES * cycle
    reach, envelope = int(3 * sigma), np.empty(len(white))
    taps = np.empty(2 * reach + 1, np.complex128)
    for top in tops:
        turn, half = best[1, top], int(best[2, top])
        is_free = True
        for index in range(top - half, top + half + 1):
            if taken[index]:
                is_free = False
        if not is_free:
            continue
        for tap in range(len(taps)):
            size = math.exp(-0.5 * ((tap - reach) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
            taps[tap] = size * complex(
                math.cos(turn * (tap - reach)), -math.sin(turn * (tap - reach))
            )
        level, centre, row = 0.0, top, rows[count]
        for index in range(top - half, top + half + 1):
            envelope[index] = _filtered(white, taps, index)
            level += envelope[index] / (2 * half + 1)
        for index in range(top - half, top + half + 1):
            centre = index if envelope[index] > envelope[centre] else centre
        first, row[START] = _edge(white, taps, taken, centre, -1, _EDGE * level)
        last, row[STOP] = _edge(white, taps, taken, centre, 1, _EDGE * level)
        row[HEIGHT], peak = 0.0, centre
        for index in range(first, last + 1):
            size = _filtered(plain, taps, index)
            if size > row[HEIGHT]:
                row[HEIGHT], peak = size, index
        for index in range(max(first - 1, 0), min(last + 2, len(white))):
            taken[index] = True
        row[PEAK], row[PROMINENCE] = peak, best[0, top]
        fit_phase(white[first : last + 1], turn, int(sigma), row)
        count += 1
    return count


@kernel
def _edge(
    wave: Array, taps: Array, taken: Array, index: int, side: int, lowest: float
) -> tuple[int, float]:
    """The last sample on one side at which the envelope is high enough, and where it crosses."""
    here = _filtered(wave, taps, index)
    while 0 <= index + side < len(wave) and not taken[index + side]:
        beyond = _filtered(wave, taps, index + side)
        if beyond < lowest:
            return index, index + side * (here - lowest) / (here - beyond)
        index, here = index + side, beyond
    return index, index + side / 2


@kernel
def _filtered(wave: Array, taps: Array, index: int) -> float:
    total, reach = 0j, len(taps) // 2
    for other in range(max(index - reach, 0), min(index + reach + 1, len(wave))):
        total += wave[other] * taps[other - index + reach]
    return math.sqrt(total.real**2 + total.imag**2)


@kernel
def fit_phase(wave: Array, turn: float, smoothing: int, row: Array) -> None:
    """Fit a parabola to the phase, weighed by power: the burst's frequency, and its slope.

    ``turn`` is a first frequency, at which the phase is smoothed over so many samples each side.
    The standard deviation is right for a ``wave`` in units of its noise.
    """
    sums = np.zeros(len(wave) + 1, np.complex128)
    for index in range(len(wave)):
        sums[index + 1] = sums[index] + wave[index] * complex(
            math.cos(turn * index), -math.sin(turn * index)
        )
    weights, phases, before, middle, total = (
        np.empty(len(wave)),
        np.empty(len(wave)),
        1 + 0j,
        0.0,
        1e-300,
    )
    for index in range(len(wave)):
        first, stop = max(index - smoothing, 0), min(index + smoothing + 1, len(wave))
        value = (sums[stop] - sums[first]) * (1 / (stop - first))
        change, before = value * before.conjugate(), value
        phases[index] = (phases[index - 1] if index else 0.0) + math.atan2(change.imag, change.real)
        weights[index] = value.real**2 + value.imag**2
        middle, total = middle + weights[index] * index, total + weights[index]
    t2 = t3 = t4 = y0 = y1 = y2 = 0.0
    for index in range(len(wave)):
        weight, t, y = weights[index] / total, index - middle / total, phases[index]
        t2, t3, t4 = t2 + weight * t**2, t3 + weight * t**3, t4 + weight * t**4
        y0, y1, y2 = y0 + weight * y, y1 + weight * y * t, y2 + weight * y * t**2
    t2 += 1e-12
    row[FREQUENCY], row[FREQUENCY_SD] = turn + y1 / t2, 1 / math.sqrt(2 * total * t2)
    row[SLOPE] = 2 * (y2 - y0 * t2 - y1 * t3 / t2) / (t4 - t2**2 - t3**2 / t2 + 1e-12)


@kernel
def discount_bursts(
    spectra: Array, background: Array, harmonics: Array, bank: Bank, rows: Array
) -> None:
    """Lower each score by the rise of the whole spectrum, and by the harmonics at its frequency."""
    ratios = np.empty(bank.bins, np.float32)
    for index in range(len(rows)):
        level = compare(spectra[index], background, FLOOR, bank, ratios)
        column = int(rows[index, FREQUENCY] * bank.size / bank.rate_hz + 0.5)
        column = min(max(column, bank.first), bank.last)
        for other in range(max(column - _SPILL_BINS, 1), min(column + _SPILL_BINS + 1, bank.bins)):
            is_outside = not bank.low - 1 < other < bank.high + 1
            if is_outside and ratios[other] > ratios[column]:
                rows[index, PROMINENCE] = 0.0
        for other in range(bank.bins):
            ratios[other] = 1.0
        discount_harmonics(spectra[index], background[FLOOR], harmonics, ratios)
        own = 2 * ratios[column] / (1 + ratios[column])  # half the margin: the score has its own
        rows[index, PROMINENCE] *= own / max(level / _USUAL_LEVEL, 1.0)
