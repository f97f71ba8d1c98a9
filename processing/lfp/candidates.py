"""Stretches in which the band stands above the background, found frame by frame."""

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.background import USUAL, learn, make_backgrounds
from oscitrack.processing.lfp.bank import Bank

# The columns of a candidate. Times are in frames of the scan, and the stop belongs to it.
CHANNEL, START, PEAK, STOP = range(4)

LONGEST_FRAMES = 48  # 0.6 s for ripples
LEARNING_WINDOWS = 12.0  # a running baseline needs this many before it is trusted: 1 s for ripples

_EDGE_RATIO = 4.0
_VALLEY = 3.0  # two peaks are two events if the power between them falls by this factor
_TOP, _DIP, _BOTTOM = 0, 3, 4  # with START and PEAK, the state of a channel's open stretch


class Scanner:
    """Give each stretch whose power reaches ``gate`` times the usual as soon as it has ended."""

    def __init__(
        self, bank: Bank, channels: int, hop: int, gate: float, background: Array | None
    ) -> None:
        self._bank, self._gate = bank, gate
        self.backgrounds = make_backgrounds(bank, channels, hop, background)
        self._open = np.zeros((channels, 5))
        self._count = 0

    def process(self, spectra: Array, whole: Array) -> tuple[Array, Array]:
        """From what a `Framer` gives: the candidates, and the background as each one ended."""
        found = np.empty((whole.size, 4), np.int64)
        then = np.empty((whole.size, 3, self._bank.bins), np.float32)
        state = *self.backgrounds, self._count, self._open
        count = _scan(spectra, whole, self._bank, self._gate, *state, found, then)
        self._count += whole.shape[1]
        return found[:count], then[:count]


@kernel
def _scan(
    spectra: Array,
    whole: Array,
    bank: Bank,
    gate: float,
    backgrounds: Array,
    counts: Array,
    pace: float,
    first: int,
    states: Array,
    found: Array,
    then: Array,
) -> int:
    count, edge = 0, min(_EDGE_RATIO, gate / 2)
    for channel in range(len(spectra)):
        state, background = states[channel], backgrounds[channel]
        for index in range(spectra.shape[1]):
            frame, score, spectrum = first + index, 0.0, spectra[channel, index]
            if pace and whole[channel, index]:
                learn(spectrum, background, counts[channel], bank, pace)
            for column in range(bank.first, bank.last + 1):
                power = spectrum[column].real ** 2 + spectrum[column].imag ** 2
                score = max(score, power / background[USUAL, column])
            if state[_TOP]:
                is_split = _VALLEY * state[_BOTTOM] < min(state[_TOP], score)
                if is_split or score < edge or frame - state[START] >= LONGEST_FRAMES:
                    stop = state[_DIP] if is_split else frame
                    is_learnt = not pace or counts[channel, 0] * pace >= LEARNING_WINDOWS
                    if state[_TOP] >= gate and is_learnt:
                        found[count, CHANNEL], found[count, START] = channel, state[START]
                        found[count, PEAK], found[count, STOP] = state[PEAK], stop
                        for row in range(3):
                            for column in range(bank.bins):
                                then[count, row, column] = background[row, column]
                        count += 1
                    state[_TOP], state[START] = 0.0, stop
            else:
                state[START] = frame - 1
            if score >= edge and score > state[_TOP]:
                state[PEAK], state[_TOP], state[_BOTTOM] = frame, score, np.inf
            if score < state[_BOTTOM]:
                state[_DIP], state[_BOTTOM] = frame, score
    return count
