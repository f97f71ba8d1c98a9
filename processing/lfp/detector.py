"""The default ripple detector, at the working rate. Files and live streams run the same class."""

import math
from collections import deque
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import MEASURED, USUAL, Backgrounds, band_weights
from oscitrack.processing.lfp.bank import Bank, Framer, spectra_at
from oscitrack.processing.lfp.candidates import LONGEST_FRAMES, Candidate, Scanner
from oscitrack.processing.lfp.events import GAP, MEASURES, REASONS, examine
from oscitrack.processing.lfp.smoother import FIELDS, FREQUENCY, fresh_state

DEFAULT_THRESHOLD = 3.0
LEARNING_WINDOWS = 12.0  # a running baseline needs this many before it is trusted: 1 s for ripples

_SCAN_HOPS = 2
_PAD_HOPS = 6
_NOISE_PEAKS_S = 5000.0  # noise passes the gate about once in several minutes


@dataclass(frozen=True)
class Ripple:
    """One finished event. Times are in seconds after the detector's first input.

    Attributes
    ----------
    channel_index : int
        The column that it is on.
    start_s, peak_time_s, stop_s : float
        Where the envelope rises from the background, peaks, and returns.
    peak_amplitude, height_sd : float
        The envelope's peak, in the input's unit and in standard deviations of the background.
    peak_frequency_hz, peak_frequency_sd_hz, frequency_slope_hz_per_s : float
        The frequency at the peak, its standard deviation, and its rate of change.
    cycles : float
        From start to stop.
    prominence : float
        Power at the ripple's frequency, over what the rest of the spectrum leads one to expect.
    rejection : str
        Why it is no ripple, or empty if it is one.
    profile_times_s, profile_hz : numpy.ndarray
        The frequency from start to stop, against time from the peak.
    """

    channel_index: int
    start_s: float
    peak_time_s: float
    stop_s: float
    peak_amplitude: float
    peak_frequency_hz: float
    peak_frequency_sd_hz: float
    frequency_slope_hz_per_s: float
    cycles: float
    prominence: float
    height_sd: float
    rejection: str
    profile_times_s: Array
    profile_hz: Array


class _Waiting(NamedTuple):
    """A candidate with all that is needed to examine it later."""

    candidate: Candidate
    background: Array
    slopes: Array
    missing: Array


def checked_threshold(threshold: Any, default: float = DEFAULT_THRESHOLD) -> float:
    """The user's threshold, or the default for None."""
    if threshold is None:
        return default
    if not isinstance(threshold, Real) or not 0 < float(threshold) < math.inf:
        raise InputError(
            "threshold must be a plain number above 0, in standard deviations of the background, "
            f"but got {threshold!r}."
        )
    return float(threshold)


class EventFinder:
    """Find and examine events in cleaned differences. With no ``background`` it learns one."""

    def __init__(
        self, bank: Bank, channels: int, threshold: float, background: Array | None = None
    ) -> None:
        self._bank, self._threshold = bank, threshold
        self._gains, self._weights = bank.gains, band_weights(bank)
        self._hop = _SCAN_HOPS * bank.hop
        history = (LONGEST_FRAMES + 2) * self._hop + 2 * _PAD_HOPS * bank.hop
        self._framer = Framer(bank, channels, self._hop, history)
        self._backgrounds = Backgrounds(bank, channels, self._hop, background)
        gate = math.log(_NOISE_PEAKS_S * max((bank.high - bank.low) * bank.bin_hz, 1.0))
        self._scanner = Scanner(bank, channels, gate * min(threshold / DEFAULT_THRESHOLD, 1) ** 2)
        self._is_running = background is None
        self._fresh = fresh_state(bank, 1)
        self._ended: deque[tuple[Candidate, Array]] = deque()
        self._waiting: deque[_Waiting] = deque()

    @property
    def baseline_sd(self) -> Array:
        """Each channel's standard deviation in the band, without its events."""
        return np.sqrt(self._backgrounds.values[:, MEASURED] @ self._weights)

    def add(self, slopes: Array, missing: Array) -> None:
        """Scan more of what a `Cleaner` gives."""
        spectra, whole = self._framer.process(slopes, missing)
        # A running background moves on, so each candidate takes a copy as it ends.
        size = 1 if self._is_running else max(1, whole.shape[1])
        for first in range(0, whole.shape[1], size):
            part = (
                np.ascontiguousarray(rows[:, first : first + size]) for rows in (spectra, whole)
            )
            ratios, _, learnt = self._backgrounds.compare(*part, row=USUAL)
            for candidate in self._scanner.process(ratios):
                if learnt[candidate.channel, -1] >= LEARNING_WINDOWS:
                    self._ended.append(
                        (candidate, self._backgrounds.values[candidate.channel].copy())
                    )
        self._copy_windows()

    def finish(self) -> None:
        """Scan to the end of the input."""
        for _ in range(3):
            self.add(*self._framer.padding())

    def _copy_windows(self) -> None:
        framer, bank = self._framer, self._bank
        for _ in range(len(self._ended)):
            candidate, background = self._ended.popleft()
            reach = _PAD_HOPS * bank.hop + bank.size // 2
            start = candidate.start * self._hop - reach + 1 - framer.origin
            stop = candidate.stop * self._hop + reach + 1 - framer.origin
            if stop > framer.slopes.shape[1]:
                self._ended.append((candidate, background))
            else:
                rows = (
                    rows[candidate.channel, start:stop] for rows in (framer.slopes, framer.missing)
                )
                self._waiting.append(_Waiting(candidate, background, *map(np.copy, rows)))

    def take(self, most: int | None = None) -> list[Ripple]:
        """Examine the oldest candidates, and return those that are tall enough, rejected or not."""
        count = len(self._waiting) if most is None else min(most, len(self._waiting))
        if not count:
            return []
        bank, batch = self._bank, [self._waiting.popleft() for _ in range(count)]
        starts, offset = [], 0
        for item in batch:
            starts.append(np.arange(offset, offset + len(item.slopes) - bank.size + 1, bank.hop))
            offset += len(item.slopes)
        slopes = np.concatenate([item.slopes for item in batch])
        spectra, events, first = spectra_at(bank, slopes, np.concatenate(starts)), [], 0
        for item, own in zip(batch, starts, strict=True):
            events.append(self._examine(item, spectra[first : first + len(own)]))
            first += len(own)
        return [event for event in events if event is not None]

    def _examine(self, item: _Waiting, spectra: Array) -> Ripple | None:
        bank, (channel, start, peak, stop) = self._bank, item.candidate
        first = _SCAN_HOPS * start - _PAD_HOPS
        places = (_SCAN_HOPS * place - first for place in (start, peak, stop))
        span = np.array([*places, stop - start >= LONGEST_FRAMES], np.int64)
        baseline_sd = math.sqrt(item.background[MEASURED] @ self._weights)
        track, measures = np.empty((len(spectra), len(FIELDS))), np.empty(len(MEASURES))
        state = self._fresh[0][0].copy(), self._fresh[1][0].copy()
        reason = examine(
            spectra, item.background, self._gains, bank, *state, span, baseline_sd, track, measures
        )
        begin, middle, end, amplitude, *others = measures.tolist()
        if not amplitude >= self._threshold * baseline_sd:
            return None
        before, after = (round(place * bank.hop) + bank.size // 2 for place in (begin, end))
        if item.missing[before - bank.hop : after + bank.hop].any():
            reason = GAP
        frame_s, inside = bank.hop / bank.rate_hz, np.arange(math.ceil(begin), int(end) + 1)
        return Ripple(
            channel,
            (first + begin) * frame_s,
            (first + middle) * frame_s,
            (first + end) * frame_s,
            amplitude,
            *others,
            height_sd=amplitude / baseline_sd,
            rejection=REASONS[reason],
            profile_times_s=(inside - middle) * frame_s,
            profile_hz=track[inside, FREQUENCY],
        )
