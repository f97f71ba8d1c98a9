"""What a summary needs of one channel of a track, so that a long track need never be whole."""

import numpy as np

from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Array, Estimate
from oscitrack.processing.runs import true_runs


class Tally:
    """Takes a channel stretch by stretch, and keeps its values only while a rhythm is present.

    ``start_s`` is the time of the first value, on whichever clock the summary is to use.
    """

    def __init__(self, start_s: float, rate_hz: float) -> None:
        self.start_s, self.rate_hz, self.length = start_s, rate_hz, 0
        self.detects = False  # without a presence, all the time with data counts as present
        self._known: list[Array] = []
        self._present: list[Array] = []
        self._frequency: list[Array] = []
        self._amplitude: list[Array] = []

    @classmethod
    def of(cls, estimate: Estimate) -> "Tally":
        """The tally of a channel that is at hand whole."""
        tally = cls(estimate.start_s, estimate.rate_hz)
        tally.add(estimate)
        return tally

    def add(self, stretch: Estimate) -> None:
        """Take the next values."""
        frequency = stretch.frequency.reshape(-1)
        known = present = np.isfinite(frequency)
        if stretch.presence is not None:
            self.detects = True
            present = known & (stretch.presence.reshape(-1) > PRESENCE_THRESHOLD)
        self._known.append(true_runs(known) + self.length)
        self._present.append(true_runs(present) + self.length)
        self._frequency.append(frequency[present])
        if stretch.amplitude is not None:
            self._amplitude.append(stretch.amplitude.reshape(-1)[present])
        self.length += len(frequency)

    def known_runs(self) -> Array:
        """The start and stop of each run of values that are not in a gap."""
        return _joined(self._known)

    def present_runs(self) -> Array:
        """The start and stop of each run in which the rhythm is present."""
        return _joined(self._present)

    def present_values(self) -> tuple[Array, Array | None]:
        """The frequency and the amplitude in those runs, end to end."""
        amplitude = np.concatenate(self._amplitude) if self._amplitude else None
        return np.concatenate(self._frequency), amplitude


def _joined(parts: list[Array]) -> Array:
    """Runs that meet where one stretch followed another become one."""
    edges = np.concatenate(parts).ravel()
    seams = np.flatnonzero(edges[1:] == edges[:-1])
    return np.delete(edges, np.append(seams, seams + 1)).reshape(-1, 2)
