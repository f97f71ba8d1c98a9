"""One whole channel of a recording, read in pieces, through a tracker."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from oscitrack.processing.estimate import Array, Estimate, arrays_of
from oscitrack.processing.lfp.background import (
    FLOOR,
    MEASURED,
    USUAL,
    band_weights,
    measure_background,
    sample_frames,
)
from oscitrack.processing.lfp.bank import Bank, Read
from oscitrack.processing.lfp.harmonics import add_frames, no_harmonics
from oscitrack.processing.lfp.mains import Cleaner, find_lines, hum_among
from oscitrack.processing.lfp.papers.trackers import PaperTracker
from oscitrack.processing.lfp.tracker import Listener, RhythmTracker
from oscitrack.processing.runs import true_runs

PIECE = 1 << 16


@dataclass(frozen=True)
class Survey:
    """What a first look at a channel found."""

    bank: Bank
    hum_hz: Array
    background: Array
    frames: Array  # the spectra on which the background was measured

    @property
    def baseline_sd(self) -> float:
        """The background's standard deviation in the band."""
        return float(np.sqrt(self.background[MEASURED] @ band_weights(self.bank)))

    def scaled_to(self, baseline_sd: float) -> "Survey":
        """The same shape of background, at the user's level."""
        factor = np.float32((baseline_sd / self.baseline_sd) ** 2)
        return replace(self, background=self.background * factor)

    def ignoring(self, lines_hz: Array) -> "Survey":
        """The same, with the peaks that these lines make counted as background."""
        if not len(lines_hz):
            return self
        background, bins = self.background.copy(), lines_hz / self.bank.bin_hz
        for start, stop in true_runs(background[MEASURED] > background[FLOOR]):
            if ((bins > start - 1) & (bins < stop)).any():
                background[FLOOR, start:stop] = background[USUAL, start:stop]
        return replace(self, background=background)

    @cached_property
    def harmonics(self) -> Array:
        """How each bin of the band is locked to slower waves."""
        sums = no_harmonics(self.bank, 1)[0]
        add_frames(self.frames, self.background[MEASURED], self.bank, 1.0, sums)
        return sums

    def cleaner(self, first: Array) -> Cleaner:
        """A cleaner that is settled on the first samples, which are shaped (time, channels)."""
        cleaner = Cleaner(self.bank.rate_hz, first.shape[1], self.hum_hz)
        cleaner.prime(first)
        return cleaner

    def tracker(self, first: Array) -> RhythmTracker:
        """The smoothing tracker for data that begin with these samples."""
        return RhythmTracker(
            self.bank,
            first.shape[1],
            lag_s=None,
            background=self.background,
            harmonics=self.harmonics,
            cleaner=self.cleaner(first),
        )


class Channel:
    """One channel at the working rate, for one band. Methods that get the same one share its work.

    Each survey is made once. A listener gets the frames of `track`, if it cancels the same lines.
    """

    def __init__(self, read: Read, length: int, bank: Bank) -> None:
        self.read, self.length, self.bank = read, length, bank
        self._lines_hz: Array | None = None
        self._surveys: dict[bytes, Survey | None] = {}
        self._listeners: dict[bytes, Listener | None] = {}

    def survey(self, *, any_line: bool, spans: Array | None = None) -> Survey | None:
        """Look for hum, and measure the background in ``spans``. None if there is nothing there."""
        if self._lines_hz is None:
            self._lines_hz = find_lines(self.read, self.length, self.bank)
        return self.survey_without(hum_among(self._lines_hz, self.bank, any_line=any_line), spans)

    def survey_without(self, lines_hz: Array, spans: Array | None = None) -> Survey | None:
        """As `survey`, where the lines to cancel are known."""
        spans = np.array([[0, self.length]]) if spans is None else spans
        if (key := lines_hz.tobytes() + spans.tobytes()) not in self._surveys:
            frames = sample_frames(self.read, spans, self.bank, lines_hz)
            usual = measure_background(frames, self.bank)
            found = None if usual is None else Survey(self.bank, lines_hz, usual, frames)
            self._surveys[key] = found
        return self._surveys[key]

    @property
    def opening(self) -> Array:
        """The first second, shaped (time, 1)."""
        return self.read(0, min(self.length, round(self.bank.rate_hz) + 1))[:, None]

    def listen(self, lines_hz: Array, listener: Listener | None) -> None:
        """Ask for the frames of the next `track` from which these lines are cancelled."""
        self._listeners[lines_hz.tobytes()] = listener

    def track(self, found: Survey) -> Iterator[Estimate]:
        """The smoothed track from start to end."""
        tracker = found.tracker(self.opening)
        tracker.listener = self._listeners.pop(found.hum_hz.tobytes(), None)
        return stretches(tracker, self.read, self.length)


def pieces(read: Read, length: int, size: int) -> Iterator[Array]:
    """The channel from start to end, shaped (time, 1)."""
    for start in range(0, length, size):
        yield read(start, min(start + size, length))[:, None]


def stretches(tracker: RhythmTracker | PaperTracker, read: Read, length: int) -> Iterator[Estimate]:
    """The channel's track from start to end."""
    yield from map(tracker.process, pieces(read, length, PIECE))
    yield tracker.finish()


def store(stretch: Estimate, fields: dict[str, Array], column: int) -> None:
    """Write one channel's stretch into its place in the fields of a whole track."""
    start = round(stretch.start_s * stretch.rate_hz)
    for name, values in arrays_of(stretch).items():
        fields[name][start : start + len(values), column] = values[:, 0]
