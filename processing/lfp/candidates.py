"""Stretches in which the band stands above the background, found frame by frame."""

from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import Bank

LONGEST_FRAMES = 48  # 0.6 s for ripples

_EDGE_RATIO = 4.0
_VALLEY = 3.0  # two peaks are two events if the power between them falls by this factor
_START, _PEAK, _TOP, _DIP, _BOTTOM = range(5)


class Candidate(NamedTuple):
    """In frames of the scan. The stop is the last frame that belongs to it."""

    channel: int
    start: int
    peak: int
    stop: int


class Scanner:
    """Give each stretch whose ratio reaches ``gate`` as soon as it has ended."""

    def __init__(self, bank: Bank, channels: int, gate: float) -> None:
        self._bank, self._gate = bank, gate
        self._open = np.zeros((channels, 5))
        self._count = 0

    def process(self, ratios: Array) -> list[Candidate]:
        """Take ratios to the usual power, shaped (channels, frames, bins)."""
        found = np.empty((ratios.shape[0] * ratios.shape[1], 4), np.int64)
        count = _scan(ratios, self._bank, self._gate, self._count, self._open, found)
        self._count += ratios.shape[1]
        return [Candidate(*row) for row in found[:count].tolist()]


@kernel
def _scan(ratios: Array, bank: Bank, gate: float, first: int, states: Array, found: Array) -> int:
    count, edge = 0, min(_EDGE_RATIO, gate / 2)
    for channel in range(len(ratios)):
        state = states[channel]
        for index in range(ratios.shape[1]):
            frame, score = first + index, 0.0
            for column in range(bank.first, bank.last + 1):
                score = max(score, ratios[channel, index, column])
            if state[_TOP]:
                is_split = _VALLEY * state[_BOTTOM] < min(state[_TOP], score)
                if is_split or score < edge or frame - state[_START] >= LONGEST_FRAMES:
                    stop = state[_DIP] if is_split else frame
                    if state[_TOP] >= gate:
                        found[count, 0], found[count, 1] = channel, state[_START]
                        found[count, 2], found[count, 3] = state[_PEAK], stop
                        count += 1
                    state[_TOP], state[_START] = 0.0, stop
            else:
                state[_START] = frame - 1
            if score >= edge and score > state[_TOP]:
                state[_PEAK], state[_TOP], state[_BOTTOM] = frame, score, np.inf
            if score < state[_BOTTOM]:
                state[_DIP], state[_BOTTOM] = frame, score
    return count
