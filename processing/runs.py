"""Stretches of consecutive samples: episodes, gaps, and overlapping pieces of long data."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from oscitrack.processing.estimate import Array


def true_runs(mask: Array) -> Array:
    """Start and exclusive stop of each run of True, shaped (runs, 2)."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def merged(spans_s: Array) -> Array:
    """The same time as sorted spans that do not overlap."""
    starts, stops = spans_s[np.argsort(spans_s[:, 0])].T
    reach = np.maximum.accumulate(stops)
    apart = np.flatnonzero(starts[1:] > reach[:-1])
    return np.column_stack(
        [np.append(starts[:1], starts[apart + 1]), np.append(reach[apart], reach[-1:])]
    )


def overlap_s(spans_s: Array, others_s: Array) -> float:
    """The time that two sets of spans share. Each is sorted, and does not overlap itself."""
    return float(np.diff(counter(others_s)(spans_s)).sum())


def counter(spans: Array) -> Callable[[Array], Array]:
    """A function that tells how much of these sorted, separate spans lies before each position."""
    edges = spans.ravel().astype(float) if len(spans) else np.zeros(2)
    so_far = np.repeat(np.append(0, np.cumsum(edges[1::2] - edges[::2])), 2)[1:-1]
    return lambda positions: np.interp(positions, edges, so_far)


class Piece(NamedTuple):
    """Read ``start:stop``; of what comes out, keep ``keep_start:keep_stop`` (same index)."""

    start: int
    stop: int
    keep_start: int
    keep_stop: int

    @property
    def kept(self) -> slice:
        """The kept part, as a slice of the piece."""
        return slice(self.keep_start - self.start, self.keep_stop - self.start)


def overlapping_pieces(length: int, size: int, margin: int) -> Iterator[Piece]:
    """Cut ``length`` samples into even pieces of at most ``size``, each with a margin."""
    count = max(1, -(-length // size))
    for index in range(count):
        start, stop = length * index // count, length * (index + 1) // count
        yield Piece(max(0, start - margin), min(length, stop + margin), start, stop)
