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
from oscitrack.processing.lfp.smoother import FREQUENCY
from oscitrack.processing.records import EVENT_MEASURES
from oscitrack.processing.ripples import evidence
from oscitrack.processing.ripples.candidates import (
    CHANNEL,
    IS_CUT,
    LAG_FRAMES,
    LONGEST_FRAMES,
    PEAK,
    START,
    STOP,
    Candidates,
    Scanner,
)
from oscitrack.processing.ripples.context import VARIABILITY_FRAMES
from oscitrack.processing.ripples.events import GAP, REASONS, examine_all
from oscitrack.processing.ripples.evidence import DEFAULT_THRESHOLD

_COLUMNS = (*EVENT_MEASURES, "prominence", "height_sd", "score", "unopposed_score")

_SCAN_HOPS = 2
_PAD_HOPS = 6
_CLEAR_PEAK = 4.0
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
        Power at the ripple's frequency, over that on both sides of it, each against its background.
    rejection : str
        Why it is no ripple, or empty if it is one.
    profile_times_s, profile_hz : numpy.ndarray
        The frequency from start to stop, against time from the peak.
    score : float
        The evidence for a ripple, which `threshold` applies to.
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
    score: float = math.nan


class Events(NamedTuple):
    """Candidates, rejected or not, with the track of each."""

    table: dict[str, Array]  # channel_index, the measures, the scores and rejection
    frames: Array  # for each event, the start and stop of its part of the next two
    times_s: Array
    frequency_hz: Array


def checked_threshold(
    threshold: Any, default: float = DEFAULT_THRESHOLD, name: str = "threshold"
) -> float:
    """The user's threshold, or the default for None."""
    if threshold is None:
        return default
    if not isinstance(threshold, Real) or not 0 < float(threshold) < math.inf:
        raise InputError(
            f"{name} must be a plain number above 0, such as the default of "
            f"{default:g}, but got {threshold!r}."
        )
    return float(threshold)


def empty_table() -> dict[str, Array]:
    """A finder's columns, with no rows."""
    numbers = {name: np.empty(0) for name in _COLUMNS}
    return {"channel_index": np.empty(0, int), **numbers, "rejection": _REASONS[:0]}


def judged(table: dict[str, Array], threshold: float) -> tuple[dict[str, Array], Array]:
    """The ripples among a finder's rows and the rejected candidates, and which rows those are."""
    scores, table = table["score"], dict(table)
    is_opposed = _is_opposed(scores, table.pop("unopposed_score"), threshold)
    is_low = scores < threshold
    reasons = table["rejection"]
    # With no clear peak in the spectrum, only a deflection can be told from noise.
    has_no_peak = (
        (table["prominence"] < _CLEAR_PEAK) & (reasons != "transient") & (reasons != "gap")
    )
    is_broadband = is_low & (has_no_peak | np.isin(reasons, ["", "too_short", "too_long"]))
    table["rejection"] = np.where(is_broadband, "broadband", reasons).astype(_REASONS.dtype)
    kept = is_opposed | ~is_low
    return {name: column[kept] for name, column in table.items()}, kept


def _is_opposed(scores: Array, unopposed: Array, threshold: float) -> Array:
    """Which candidates would have passed, but for clear signs of an artefact."""
    return unopposed >= np.maximum(threshold, scores + 1)


class EventFinder:
    """Find and examine events in cleaned differences, ``most_samples`` at a time at most.

    With a ``background`` it is offline, and a score waits for the context after the event. With
    none it learns one, and does not wait. Candidates that score from ``weakest`` up to the
    threshold are given too, as evidence to pool. `judged` tells them apart.
    """

    def __init__(
        self,
        bank: Bank,
        channels: int,
        threshold: float,
        most_samples: int,
        background: Array | None = None,
        weakest: float = math.inf,
    ) -> None:
        self._bank, self._threshold, self._weakest = bank, threshold, min(weakest, threshold)
        self._weights = band_weights(bank)
        self._hop = _SCAN_HOPS * bank.hop
        self._ahead = -LAG_FRAMES if background is None else VARIABILITY_FRAMES
        frames = LONGEST_FRAMES + 3 * LAG_FRAMES + max(self._ahead, 0)
        self._framer = Framer(bank, channels, self._hop, frames * self._hop + _PAD_HOPS * self._hop)
        self._scanner = Scanner(bank, channels, self._hop, background, most_samples // self._hop)
        self._waiting = self._scanner.room(0)
        self._given = 0  # of a tracker's frames
        self._signs: list[Array] | None = None if weakest == math.inf else []

    @property
    def signs(self) -> Array:
        """With a ``weakest``: the time in seconds and the score of every candidate so far."""
        return np.concatenate([np.empty((0, 2), np.float32), *(self._signs or ())])

    @property
    def baseline_sd(self) -> Array:
        """Each channel's standard deviation in the band, without its events. NaN until known."""
        values, counts, is_running = self._scanner.backgrounds
        sds = np.sqrt(values[:, MEASURED] @ self._weights)
        return np.where((counts[:, 0] > 0) | (not is_running), sds, np.nan)

    def process(
        self, slopes: Array, missing: Array, spectra: Array | None = None, most: int | None = None
    ) -> Events | None:
        """Take what a `Cleaner` gives, and examine the candidates that have ended, if any.

        Beyond the oldest ``most``, they wait for a later call as long as their samples are kept.
        ``spectra`` are a tracker's new frames, given with every block or with none.
        """
        if spectra is not None:
            skipped, self._given = -self._given % _SCAN_HOPS, self._given + spectra.shape[1]
            spectra = spectra[:, skipped::_SCAN_HOPS].copy()
        found = self._scanner.process(*self._framer.process(slopes, missing, spectra))
        if len(found.frames):
            self._waiting = self._waiting.then(found)
        if not len(self._waiting.frames):
            return None
        frames = self._waiting.frames
        return self._take(
            frames[:, PEAK] + self._ahead + 2 * LAG_FRAMES < self._scanner.count, most
        )

    def finish(self) -> Events | None:
        """The events up to the end of the input."""
        padding = self._framer.padding(2 * _PAD_HOPS + LAG_FRAMES)
        self._waiting = self._waiting.then(self._scanner.process(*self._framer.process(*padding)))
        return self._take(np.ones(len(self._waiting.frames), bool), None)

    def _take(self, due: Array, most: int | None) -> Events | None:
        waiting = self._waiting
        scores = self._scanner.scores(waiting, self._ahead)
        is_opposed = _is_opposed(scores[:, 0], scores[:, 1], self._threshold)
        wanted = due & (is_opposed | (scores[:, 0] >= self._weakest))
        if most is not None and wanted.sum() > most:
            reach = _PAD_HOPS * self._bank.hop + self._bank.size // 2
            expiring = waiting.frames[:, START] * self._hop - reach < self._framer.oldest
            put_off = wanted & ~expiring & (np.cumsum(wanted) > most)
            due, wanted = due & ~put_off, wanted & ~put_off
        if self._signs is not None:
            times_s = waiting.frames[due, PEAK] * self._hop / self._bank.rate_hz
            self._signs.append(np.column_stack([times_s, scores[due, 0]]))
        self._waiting = waiting.rows(~due)
        return self._examine(waiting.rows(wanted), scores[wanted]) if wanted.any() else None

    def _examine(self, found: Candidates, scores: Array) -> Events:
        bank, framer, (candidates, cues, backgrounds) = self._bank, self._framer, found
        firsts = _SCAN_HOPS * candidates[:, START] - _PAD_HOPS  # in the tracker's frames
        spans = np.empty((len(candidates), 4), np.int64)
        spans[:, :3] = _SCAN_HOPS * candidates[:, START : STOP + 1] - firsts[:, None]
        spans[:, 3] = candidates[:, IS_CUT]
        counts = spans[:, 2] + _PAD_HOPS + 1
        offsets = np.concatenate([[0], np.cumsum(counts)])
        frames = np.arange(offsets[-1]) + np.repeat(firsts - offsets[:-1], counts)
        rows = candidates[:, CHANNEL] * framer.slopes.shape[1] - framer.origin
        centres = frames * bank.hop + np.repeat(rows, counts)
        spectra = spectra_at(bank, framer.slopes, centres - (bank.size // 2 - 1))
        sds = np.sqrt(backgrounds[:, MEASURED] @ self._weights)
        tracks, measures, reasons = examine_all(spectra, offsets, spans, backgrounds, sds, bank)

        inside = np.column_stack([np.ceil(measures[:, 0]), measures[:, 2] + 1]).astype(np.int64)
        inside += offsets[:-1, None]
        beside = centres[:, None] + np.arange(bank.hop)
        lost = np.concatenate([[0], np.cumsum(framer.missing.reshape(-1)[beside].any(axis=1))])
        reasons[lost[inside[:, 1] + 1] > lost[inside[:, 0] - 2]] = GAP
        frame_s = bank.hop / bank.rate_hz
        measures[:, :3] = (measures[:, :3] + firsts[:, None]) * frame_s
        table = {
            "channel_index": candidates[:, CHANNEL],
            **dict(zip(EVENT_MEASURES, measures.T, strict=True)),
        }
        table.update(
            prominence=np.exp(cues[:, evidence.PEAK] - cues[:, evidence.FLANKS].clip(0)),
            height_sd=table["peak_amplitude"] / sds,
            score=scores[:, 0],
            unopposed_score=scores[:, 1],
            rejection=_REASONS[reasons],
        )
        return Events(table, inside, frames * frame_s, tracks[:, FREQUENCY])
