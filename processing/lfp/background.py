"""What a channel's spectrum is like when nothing happens, and how far a frame stands above it.

A background is shaped (3, bins). Its rows are the power that was measured; the *floor*, which is
that with its peaks taken off, so that a rhythm which never stops still stands above it; and the
*usual* power, the greater of the two, above which an event must stand.
"""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import NOISE_BINS, Bank, Read, spectra_at
from oscitrack.processing.lfp.mains import Cleaner
from oscitrack.processing.lfp.peaks import keep_pulse_trains, pass_under

MEASURED, FLOOR, USUAL = range(3)

_MOST_FRAMES = 3000
_STRETCHES = 24
_EVENT_RATIO = 7.0  # noise passes this in one frame of a hundred
_LOG_SD = 0.75  # the standard error of a bin's log power, if it were measured in one window
_FEW_WINDOWS = 20.0
_MOST_IN_THE_MEAN = 20.0  # times the median, so that an artefact makes no peak
_BLUR_BINS = 2.0  # how far the window spreads a line
_LOG_SWELL = 0.15  # a real background swells and fades more than Gaussian noise does
_LOG_RANGE = 9.0  # below this lies the window's own leakage, whose shape means nothing
_HIGHEST_RATIO = 1e15  # an infinite one would leave NaN in a stream's state for good
_RIDGE_BINS = 3
_FLANK_BINS = 3.0  # one flank alone is noisy, so it is averaged with this many empty bins
_USUAL_LEVEL = 1.3  # the broadband level that noise alone often reaches
MEMORY_WINDOWS = 250.0  # 20 s for ripples
_LOUD_WINDOWS = 40.0
_REFIT_FRAMES = 64
# A refit is costly, so live channels take turns: each drafts its own at one of so many frames. All
# drafts are of the same moment and come into force together, so no result depends on the turn.
_DRAFT_FRAMES = 48
_EAGER_WINDOWS = 12.0  # until then a background changes too quickly to wait for a draft
_DRAFT = 3  # the first of its rows in a running background
_LEARNT, _LOUD, _TURN, _HAS_DRAFT = range(4)


def sample_frames(read: Read, spans: Array, bank: Bank, hum_hz: Array) -> Array:
    """The spectra of a bounded number of frames, spread evenly through the starts and stops."""
    hop = bank.size // 3
    # Stretches of one length go side by side: many small calls would make threads wait in turn.
    stretches = (read(start, stop) for start, stop in spread(spans, _MOST_FRAMES * hop, _STRETCHES))
    parts = [
        _spectra(np.array(list(alike)).T, bank, hum_hz, hop) for _, alike in groupby(stretches, len)
    ]
    return np.concatenate([np.empty((0, bank.bins), np.complex64), *parts])


def measure_background(spectra: Array, bank: Bank) -> Array | None:
    """The background of some frames, or None if they are flat or there are none.

    It is their median, taken again without the frames near events, so that it does not depend on
    how many events there are.
    """
    power = spectra.real**2 + spectra.imag**2
    power = np.ascontiguousarray(power[power.any(axis=1)].T)
    if not power.size:
        return None
    least = 1e-9 * float(power.max())  # for made-up signals with no noise
    measured = _typical(power) + least
    inside = slice(bank.first, bank.last + 1)
    is_event = (power[inside] > _EVENT_RATIO * measured[inside, None]).any(axis=0)
    quiet = ~maximum_filter1d(is_event, 3)
    if quiet.mean() > 0.25:
        measured = _typical(power[:, quiet]) + least
    background = np.empty((3, bank.bins), np.float32)
    background[MEASURED] = measured
    complete(background, bank, power.shape[1] / 2)
    # A rhythm that is on half of the time only bends the median, but makes a peak in the mean.
    overall = background.copy()
    overall[MEASURED] = (
        np.minimum(power, _MOST_IN_THE_MEAN * measured[:, None]).mean(axis=1) + least
    )
    complete(overall, bank, power.shape[1] / 2)
    is_peak = overall[FLOOR] < overall[MEASURED]
    np.minimum(background[FLOOR], overall[FLOOR], out=background[FLOOR], where=is_peak)
    return background


def _typical(power: Array) -> Array:
    middle = power.shape[1] // 2
    return np.partition(power, middle, axis=1)[:, middle] / math.log(2)


def spread(spans: Array, most: int, count: int) -> list[tuple[int, int]]:
    """All of the spans, or ``count`` even stretches of them if they hold over ``most`` samples."""
    ends = np.cumsum(spans[:, 1] - spans[:, 0])
    if not len(ends) or ends[-1] <= most:
        return [(int(start), int(stop)) for start, stop in spans]
    length = most // count
    stretches = []
    for begin in np.linspace(0, ends[-1] - length, count).astype(int):
        for index in range(np.searchsorted(ends, begin, "right"), len(ends)):
            start, stop = spans[index, 1] - ends[index] + np.array([begin, begin + length])
            stretches.append((int(max(start, spans[index, 0])), int(min(stop, spans[index, 1]))))
            if stop <= spans[index, 1]:
                break
    return stretches


def _spectra(samples: Array, bank: Bank, hum_hz: Array, hop: int) -> Array:
    """The frames' spectra, from stretches shaped (time, stretches)."""
    length, count = samples.shape
    cleaner = Cleaner(bank.rate_hz, count, hum_hz if length > bank.size else np.empty(0))
    cleaner.prime(samples)
    slopes, missing = cleaner.process(samples)
    if (short := bank.size - length) > 0:
        sides = (0, 0), (short // 2, short - short // 2)
        slopes, missing = np.pad(slopes, sides), np.pad(missing, sides)
    offsets = np.arange(0, slopes.shape[1] - bank.size + 1, hop)
    starts = (np.arange(0, slopes.size, slopes.shape[1])[:, None] + offsets).ravel()
    if missing.any():
        lost = np.concatenate([[0], np.cumsum(missing)])
        starts = starts[lost[starts + bank.size] - lost[starts] <= bank.size // 10]
    return spectra_at(bank, slopes, starts)


def band_weights(bank: Bank) -> Array:
    """The product of these with a spectrum's power is the variance of the signal in the band."""
    bins = np.arange(bank.bins)
    inside = (np.minimum(bins + 0.5, bank.high) - np.maximum(bins - 0.5, bank.low)).clip(0)
    return inside / (2 * NOISE_BINS * bank.gains**2)


@kernel
def complete(background: Array, bank: Bank, windows: float) -> None:
    """Fill the floor and the usual power from what was measured in so many separate windows."""
    measured, bin_hz = background[MEASURED], bank.rate_hz / bank.size
    x, y, sds = np.empty(bank.bins - 1), np.empty(bank.bins - 1), np.empty(bank.bins - 1)
    gains, floor = np.empty(bank.bins - 1), np.empty(bank.bins)
    for index in range(len(x)):  # as the spectrum was before differencing, from bin 1
        x[index] = math.log((index + 1) * bin_hz)
        gains[index] = 2 * math.log(2 * math.sin(math.pi * (index + 1) / bank.size))
        y[index] = math.log(measured[index + 1] + 1e-37) - gains[index]
        sds[index] = _LOG_SD / math.sqrt(windows)
    under, blurs_hz = np.empty(len(x)), np.empty(len(x))
    blurs_hz[:] = _BLUR_BINS * bin_hz
    kinds = np.empty(len(x), np.int64)
    pass_under(x, y, sds, blurs_hz, under, kinds)
    keep_pulse_trains(x, y, kinds, _BLUR_BINS * bin_hz, under)
    # A bin that is low by chance would let noise stand out, so it is raised to its neighbours.
    reach = 1 + int(_FEW_WINDOWS / (windows + _FEW_WINDOWS / 4))
    for index in range(len(x)):
        near, mean = min(reach, index, len(x) - 1 - index), 0.0
        for other in range(index - near, index + near + 1):
            mean += under[other] / (2 * near + 1)
        floor[index + 1] = max(under[index], mean) + gains[index]
        floor[index + 1] += max(_LOG_SWELL - (y[index] - under[index]) / 2, 0.0)
    floor[0] = floor[1]
    typical, tallest = 0.0, -np.inf
    for column in range(bank.first, bank.last + 1):
        typical += floor[column] / (bank.last + 1 - bank.first)
        tallest = max(tallest, math.log(measured[column] + 1e-37))
    # A record of a window or two may be all event, so its shape is not trusted.
    trust, doubt = 1 - math.exp(-(windows**2) / 2), 1 + 1.5 / (windows + 1)
    for column in range(bank.bins):
        log_floor = typical + trust * (floor[column] - typical)
        log_floor = max(log_floor, tallest - _LOG_RANGE)
        background[FLOOR, column] = doubt * math.exp(log_floor) + 1e-37
        background[USUAL, column] = max(background[FLOOR, column], measured[column])


@kernel
def compare(spectrum: Array, background: Array, row: int, bank: Bank, ratios: Array) -> float:
    """Set ``ratios`` to a frame's power over a row of the background; return the broadband level.

    The level is the power away from the band's strongest bin, over what is usual there: on both
    sides together, or above it alone, where muscle and spikes show. It is near 1 in the background
    and during a rhythm, and high during an artefact.
    """
    reference, measured, usual = background[row], background[MEASURED], background[USUAL]
    for column in range(len(ratios)):
        power = spectrum[column].real ** 2 + spectrum[column].imag ** 2
        ratios[column] = min(power / reference[column], np.float32(_HIGHEST_RATIO))
    ridge, tallest = bank.first, ratios[bank.first]
    for column in range(bank.first, bank.last + 1):
        ridge, tallest = column if ratios[column] > tallest else ridge, max(ratios[column], tallest)
    total = count = upper = upper_count = nothing = np.float32(0)
    for column in range(len(ratios)):  # all of them, and with no branch, so that it vectorises
        own = np.sqrt(ratios[column] * reference[column] / usual[column])
        live = np.sqrt(measured[column] / usual[column])  # nothing, where a filter left none
        is_above = np.int32(column) > np.int32(ridge + _RIDGE_BINS)
        is_below = np.int32(column) < np.int32(ridge - _RIDGE_BINS)
        counts = is_above | (is_below & (np.int32(column) >= np.int32(bank.lowest)))
        total += own if counts else nothing
        count += live if counts else nothing
        upper += own if is_above else nothing
        upper_count += live if is_above else nothing
    both_sides = float(total) / max(float(count), 1.0)
    return max(both_sides, float(upper) / (float(upper_count) + _FLANK_BINS)) ** 2 * 4 / math.pi


@kernel
def discount(ratios: Array, level: float, local: Array) -> None:
    """Set ``local`` to the ratios, made smaller if the whole spectrum has risen."""
    factor = np.float32(1 / max(level / _USUAL_LEVEL, 1.0))
    for column in range(len(ratios)):
        local[column] = ratios[column] * factor


class Backgrounds(NamedTuple):
    """The backgrounds of some channels, and the state of `learn` for each."""

    values: Array
    counts: Array  # frames learnt from; loud frames in a row; its turn; whether it has a draft
    pace: float  # the windows in a frame's step, or 0 if the values are fixed


def make_backgrounds(bank: Bank, channels: int, hop: int, fixed: Array | None) -> Backgrounds:
    """Fixed if one is given, else to be learnt from frames that are ``hop`` apart."""
    # Until a frame is learnt from, nothing has been measured and nothing can stand out.
    start = [[0.0], [1e30], [1e30]] if fixed is None else fixed
    values = np.full((channels, 2 * _DRAFT, bank.bins), np.tile(start, (2, 1)), np.float32)
    counts = np.zeros((channels, 4))
    counts[:, _TURN] = 1 + np.arange(channels) % _DRAFT_FRAMES
    return Backgrounds(values, counts, hop / bank.size if fixed is None else 0.0)


@kernel
def learn(spectrum: Array, background: Array, count: Array, bank: Bank, pace: float) -> None:
    """A running mean of clipped power, which all but stops during events."""
    measured = background[MEASURED]
    strongest = total = 0.0
    for column in range(bank.first, bank.last + 1):
        power = spectrum[column].real ** 2 + spectrum[column].imag ** 2
        strongest, total = max(strongest, power / (measured[column] + 1e-37)), total + power
    if not 0 < total < np.inf:
        return
    is_event = strongest > _EVENT_RATIO
    count[_LOUD] = count[_LOUD] + 1 if is_event or strongest < 0.1 else max(0.0, count[_LOUD] - 2)
    if count[_LOUD] * pace > _LOUD_WINDOWS:  # the gain or the electrode has changed: begin again
        count[_LEARNT] = count[_LOUD] = 0
    count[_LEARNT] += 1
    windows = count[_LEARNT] * pace
    share = max(3 / (count[_LEARNT] + 2), pace / MEMORY_WINDOWS)  # so that a bad start soon fades
    is_young = windows < 1.5
    if is_event and windows > 4:
        share *= 0.1
    for column in range(bank.bins):
        power = spectrum[column].real ** 2 + spectrum[column].imag ** 2
        clipped = power if is_young else min(power, 3 * measured[column]) / 0.94
        measured[column] = (1 - share) * measured[column] + share * clipped
    _refit(background, count, bank, pace)


@kernel
def _refit(background: Array, count: Array, bank: Bank, pace: float) -> None:
    """Renew the floor and the usual power, when it is time."""
    frame, windows, first = int(count[_LEARNT]) % _REFIT_FRAMES, count[_LEARNT] * pace, 0
    if windows < _EAGER_WINDOWS:
        count[_HAS_DRAFT], is_due = False, frame % (4 if windows < 6 else 32) == 1
    else:
        if frame == 1:
            count[_HAS_DRAFT] = True
            _copy_row(background, MEASURED, _DRAFT + MEASURED)
        first, windows = _DRAFT, (count[_LEARNT] - frame + 1) * pace
        is_due = count[_HAS_DRAFT] > 0 and frame == count[_TURN]
    if is_due:
        complete(background[first : first + _DRAFT], bank, 1 + min(windows, MEMORY_WINDOWS))
    if count[_HAS_DRAFT] and frame == _DRAFT_FRAMES:
        for row in (FLOOR, USUAL):
            _copy_row(background, _DRAFT + row, row)


@kernel
def _copy_row(rows: Array, source: int, target: int) -> None:
    for column in range(rows.shape[1]):
        rows[target, column] = rows[source, column]
