"""The envelope, frequency and slope round the peaks of events, and their quartiles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array, concatenate
from oscitrack.processing.lfp.bank import WINDOW_CYCLES, cycle_hz
from oscitrack.processing.lfp.channel import Channel
from oscitrack.processing.lfp.papers.trackers import paper_tracker

FIELDS = ("amplitude", "frequency", "modulation")

_BATCH = 256  # events that are tracked together, as if they were channels
_HUM_MARGIN_S = 1.0  # for the canceller of mains hum to settle in


def event_courses(
    channel: Channel,
    peaks_s: Array,
    offsets_s: Array,
    band: Band,
    method: str | None,
    settings: Mapping[str, Any],
) -> Array:
    """Values shaped (fields, offsets, events). Only a window round each peak is tracked."""
    courses = np.full((len(FIELDS), len(offsets_s), len(peaks_s)), np.nan)
    after_s = before_s = offsets_s[-1] + WINDOW_CYCLES / cycle_hz(band)
    found, rate_hz = None, channel.bank.rate_hz
    if method is not None:
        taps_s = paper_tracker(method, rate_hz, 1, band, settings, lag_s=0.0).delay_s
        after_s = before_s = after_s + taps_s
    elif not (found := channel.survey(any_line=True)):
        return courses
    elif len(found.hum_hz):
        before_s += _HUM_MARGIN_S
    size = round((before_s + after_s) * rate_hz)
    starts = np.rint((peaks_s - before_s) * rate_hz).astype(int).clip(0)
    for first in range(0, len(starts), _BATCH):
        batch = starts[first : first + _BATCH]
        windows = np.full((size, len(batch)), np.nan)
        for window, start in zip(windows.T, batch, strict=True):
            samples = channel.read(start, start + size)
            window[: len(samples)] = samples
        tracker = (
            found.tracker(windows)
            if found
            else paper_tracker(str(method), rate_hz, len(batch), band, settings)
        )
        track = concatenate([tracker.process(windows), tracker.finish()])
        own = slice(first, first + _BATCH)
        at_s = peaks_s[own] - batch / rate_hz + offsets_s[:, None] - track.start_s
        for course, name in zip(courses, FIELDS, strict=True):
            course[:, own] = _between(getattr(track, name), at_s * track.rate_hz)
    return courses


def _between(values: Array, places: Array) -> Array:
    """Each column of ``values``, interpolated at the same column of ``places``. NaN outside."""
    before, last = places.astype(int), len(values) - 1
    low, high = (np.take_along_axis(values, (before + n).clip(0, last), 0) for n in (0, 1))
    return np.where(
        (places >= 0) & (places <= last), low + (places - before) * (high - low), np.nan
    )


def quartiles_of(courses: Array, offsets_s: Array, events_s: Array) -> Array:
    """Quartiles over the events, whose rows are a start, a peak and a stop.

    Frequency and slope count only within an event. With under a quarter of the events, it is NaN.
    """
    starts_s, peaks_s, stops_s = events_s.T
    at_s, courses = peaks_s + offsets_s[:, None], courses.copy()
    courses[1:, (at_s < starts_s) | (at_s > stops_s)] = np.nan
    # np.nanquantile would take the rows one by one. Sorting puts NaN last.
    rows = np.sort(courses.reshape(-1, len(peaks_s))).T
    counts = np.isfinite(rows).sum(axis=0)
    quartiles = _between(np.nan_to_num(rows), np.outer([0.25, 0.5, 0.75], counts - 1))
    return np.where(counts >= len(rows) / 4, quartiles, np.nan).T.reshape(*courses.shape[:2], 3)
