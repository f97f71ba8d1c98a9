"""The default ripple detector, at the working rate. Files and live streams run the same class."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import MEASURED, band_weights
from oscitrack.processing.lfp.bank import Bank, Framer, spectra_at
from oscitrack.processing.lfp.candidates import CHANNEL, LONGEST_FRAMES, START, STOP, Scanner
from oscitrack.processing.lfp.events import GAP, MEASURES, REASONS, examine_all
from oscitrack.processing.lfp.smoother import FIELDS, FREQUENCY, fresh_state

DEFAULT_THRESHOLD = 3.0

_SCAN_HOPS = 2
_PAD_HOPS = 6
_NOISE_PEAKS_S = 5000.0  # noise passes the gate about once in several minutes
_REASONS = np.array(REASONS)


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
        The frequency at the peak, its standard deviation, and its slope over the event.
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


class Events(NamedTuple):
    """Candidates that are tall enough, rejected or not, with the track of each."""

    table: dict[str, Array]  # channel_index, the MEASURES, height_sd and rejection
    frames: Array  # for each event, the start and stop of its part of the next two
    times_s: Array
    frequency_hz: Array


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
        gate = math.log(_NOISE_PEAKS_S * max((bank.high - bank.low) * bank.bin_hz, 1.0))
        gate *= min(threshold / DEFAULT_THRESHOLD, 1) ** 2
        self._scanner = Scanner(bank, channels, self._hop, gate, background)
        beliefs, rows = fresh_state(bank, 1)
        self._fresh = beliefs[0], rows[0]
        self._waiting = np.empty((0, 4), np.int64)
        self._backgrounds = np.empty((0, 3, bank.bins), np.float32)

    @property
    def baseline_sd(self) -> Array:
        """Each channel's standard deviation in the band, without its events. NaN until known."""
        values, counts, pace = self._scanner.backgrounds
        sds = np.sqrt(values[:, MEASURED] @ self._weights)
        return np.where((counts[:, 0] > 0) | (not pace), sds, np.nan)

    def process(self, slopes: Array, missing: Array, most: int | None = None) -> Events | None:
        """Take what a `Cleaner` gives, and examine the candidates that have ended, if any.

        Beyond the oldest ``most``, they wait for a later call as long as their samples are kept.
        """
        bank, framer = self._bank, self._framer
        found, backgrounds = self._scanner.process(*framer.process(slopes, missing))
        if len(found):
            self._waiting = np.concatenate([self._waiting, found])
            self._backgrounds = np.concatenate([self._backgrounds, backgrounds])
        if not len(self._waiting):
            return None
        reach = _PAD_HOPS * bank.hop + bank.size // 2
        due = self._waiting[:, STOP] * self._hop + reach < framer.end
        if most is not None:
            expiring = self._waiting[:, START] * self._hop - reach < framer.oldest
            due &= expiring | (np.cumsum(due) <= most)
        if not due.any():
            return None
        events = self._examine(self._waiting[due], self._backgrounds[due])
        self._waiting, self._backgrounds = self._waiting[~due], self._backgrounds[~due]
        return events

    def finish(self) -> Events | None:
        """The events up to the end of the input."""
        return self.process(*self._framer.padding(2 * _PAD_HOPS))

    def _examine(self, candidates: Array, backgrounds: Array) -> Events:
        bank, framer = self._bank, self._framer
        firsts = _SCAN_HOPS * candidates[:, START] - _PAD_HOPS  # in the tracker's frames
        spans = np.empty_like(candidates)
        spans[:, :3] = _SCAN_HOPS * candidates[:, START:] - firsts[:, None]
        spans[:, 3] = candidates[:, STOP] - candidates[:, START] >= LONGEST_FRAMES
        counts = spans[:, 2] + _PAD_HOPS + 1
        offsets = np.concatenate([[0], np.cumsum(counts)])
        frames = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], counts)
        rows = candidates[:, CHANNEL] * framer.slopes.shape[1] - framer.origin
        centres = frames * bank.hop + np.repeat(rows, counts)
        spectra = spectra_at(bank, framer.slopes, centres - (bank.size // 2 - 1))
        sds = np.sqrt(backgrounds[:, MEASURED] @ self._weights)
        tracks = np.empty((len(spectra), len(FIELDS)))
        measures, reasons = np.empty((len(spans), len(MEASURES))), np.empty(len(spans), np.int64)
        given = spectra, offsets, spans, backgrounds, sds, self._gains, bank, *self._fresh
        examine_all(*given, tracks, measures, reasons)

        inside = np.column_stack([np.ceil(measures[:, 0]), measures[:, 2] + 1]).astype(np.int64)
        inside += offsets[:-1, None]
        beside = centres[:, None] + np.arange(bank.hop)
        lost = np.concatenate([[0], np.cumsum(framer.missing.reshape(-1)[beside].any(axis=1))])
        reasons[lost[inside[:, 1] + 1] > lost[inside[:, 0] - 2]] = GAP
        frame_s = bank.hop / bank.rate_hz
        measures[:, :3] = (measures[:, :3] + firsts[:, None]) * frame_s
        table = {
            "channel_index": candidates[:, CHANNEL],
            **dict(zip(MEASURES, measures.T, strict=True)),
        }
        table.update(height_sd=table["peak_amplitude"] / sds, rejection=_REASONS[reasons])
        tall = table["height_sd"] >= self._threshold
        table = {name: column[tall] for name, column in table.items()}
        return Events(table, inside[tall], frames * frame_s, tracks[:, FREQUENCY])
