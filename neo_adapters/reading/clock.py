"""Where a stream's sample numbers jump, and to which side of a jump a spike or an event belongs."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array

MAX_STRETCHES = 10_000
_SCAN_ROWS = 1 << 16
_PROBES = 512


class Stretch(NamedTuple):
    """Rows ``start:stop`` of a file, whose sample numbers count up from ``first``."""

    start: int
    stop: int
    first: int

    @property
    def end(self) -> int:
        """The sample number after the last."""
        return self.first + self.stop - self.start


def find_stretches(
    numbers: Callable[[int, int], Array], length: int, what: str, step: int = 1
) -> list[Stretch]:
    """Split ``length`` rows wherever ``numbers(start, stop)`` does not rise by ``step``.

    Numbers that do not count up at all are damaged. They are counted through, or at the end of the
    file left out, so the result may be empty.
    """
    stretches: list[Stretch] = []
    sound_rows = 0
    for start, stop in _counting_rows(numbers, length, what, step):
        first, sound_rows = int(numbers(start, start + 1)[0]), sound_rows + stop - start
        if not stretches:
            stretches.append(Stretch(0, stop, first - start * step))
        elif first == stretches[-1].first + (start - stretches[-1].start) * step:
            stretches[-1] = stretches[-1]._replace(stop=stop)
        else:
            stretches[-1:] = [stretches[-1]._replace(stop=start), Stretch(start, stop, first)]
    if stretches and sound_rows < length:
        notify(
            f"{length - sound_rows} sample numbers of {what} are damaged. Samples between sound "
            "ones are taken to follow on, and those after the last were left out."
        )
    return stretches


def _counting_rows(
    numbers: Callable[[int, int], Array], length: int, what: str, step: int
) -> list[tuple[int, int]]:
    """The (start, stop) rows within which the numbers count up.

    An hour's sample numbers fill most of a gigabyte, so a long file is probed, and read only where
    the count between two probes is off. That misses only jumps that cancel exactly in between.
    """
    rows: list[tuple[int, int]] = []
    start = 0

    def number(row: int) -> int:
        return int(numbers(row, row + 1)[0])

    def search(low: int, high: int) -> None:
        nonlocal start
        if high - low <= _SCAN_ROWS:
            rises = np.diff(numbers(low, high + 1).astype(np.int64))
            edges = np.concatenate([[start], low + 1 + np.flatnonzero(rises != step)])
            counts_up = np.diff(edges) > 1
            rows.extend(np.column_stack([edges[:-1], edges[1:]])[counts_up].tolist())
            start = int(edges[-1])
            if len(rows) > MAX_STRETCHES:
                raise InputError(
                    f"The sample numbers of {what} jump more than {MAX_STRETCHES} times, so "
                    "they seem to be damaged. Copy the recording again from its source."
                )
        elif number(high) - number(low) != (high - low) * step:
            search(low, (low + high) // 2)
            search((low + high) // 2, high)

    spacing = max(_SCAN_ROWS, length // _PROBES)
    is_long = length > 64 * _SCAN_ROWS
    for low in range(0, length - 1, spacing):
        high = min(low + spacing, length - 1)
        if not is_long or number(high) - number(low) != (high - low) * step:
            search(low, high)
    if length - start > 1 or length == 1:
        rows.append((start, length))
    return rows


def report_jumps(stretches: Sequence[Stretch], rate_hz: float, what: str) -> None:
    """Tell the user where a stream was split."""
    jumps = [
        f"from {before.end / rate_hz:.4f} s to {after.first / rate_hz:.4f} s"
        for before, after in pairwise(stretches[:4])
    ]
    if jumps:
        more = f" and {len(stretches) - 4} more times" if len(stretches) > 4 else ""
        notify(
            f"The sample numbers of {what} jump {', '.join(jumps)}{more}. It was split into "
            f"{len(stretches)} segments, each at its true time."
        )


def stretch_of(numbers: Array, stretches: Sequence[Stretch]) -> Array:
    """The stretch in which each mark lies, or -1. The marks are in the order they were written.

    After a restart the same sample number comes twice, and only that order tells which is meant.
    """
    owner = np.full(len(numbers), -1)
    restarts = [
        i for i, (before, after) in enumerate(pairwise(stretches), 1) if after.first < before.end
    ]
    passes = [range(a, b) for a, b in pairwise([0, *restarts, len(stretches)])]
    if not restarts:
        return _within(numbers, stretches, passes[0]) if stretches else owner
    # Marks of different lines may be written a little out of order; a restart steps further back.
    steps = np.diff(numbers)
    back = np.flatnonzero(steps < 0)
    back = np.sort(back[np.argsort(steps[back], kind="stable")[: len(restarts)]]) + 1
    runs = [slice(a, b) for a, b in pairwise([0, *back.tolist(), len(numbers)])]
    earliest = 0
    for index, run in enumerate(runs):
        # With fewer runs than passes, a run goes to the passes that hold most of it.
        possible = range(earliest, len(passes) - (len(runs) - index) + 1)
        fits = [_within(numbers[run], stretches, passes[choice]) for choice in possible]
        best = int(np.argmax([(fit >= 0).sum() for fit in fits]))
        for fit in [fits[best], *fits]:
            owner[run] = np.where(owner[run] >= 0, owner[run], fit)
        earliest += best + 1
    return owner


def _within(numbers: Array, stretches: Sequence[Stretch], chosen: range) -> Array:
    firsts = np.array([stretches[index].first for index in chosen])
    ends = np.array([stretches[index].end for index in chosen])
    place = np.searchsorted(firsts, numbers, side="right") - 1
    return np.where((place >= 0) & (numbers < ends[place]), place + chosen.start, -1)
