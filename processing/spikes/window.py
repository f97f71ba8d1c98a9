"""The causal tracker's recursion: the search, and the smoother, over a window of recent nodes.

The search runs forwards, and looks back as far as the lag. It starts the smoother when it holds
a firm rhythm, and starts it again whenever the two disagree.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Array
from oscitrack.processing.spikes import nodes as column
from oscitrack.processing.spikes import search
from oscitrack.processing.spikes.background import Background, follow_background, refresh_precision
from oscitrack.processing.spikes.bank import (
    FIRST,
    Bank,
    add_node,
    choose_motions,
    iterate,
    lock,
    roll,
)
from oscitrack.processing.spikes.belief import WORK, Belief, new_belief, search_step, set_trust
from oscitrack.processing.spikes.bins import BINS_PER_NODE, BINS_PER_STEP, STEPS_PER_NODE
from oscitrack.processing.spikes.nodes import FREQUENCY, FREQUENCY_VARIANCE, PHASE, PHASE_VARIANCE
from oscitrack.processing.spikes.search import (
    DEVIATION,
    MEAN,
    PHASOR_IM,
    PHASOR_RE,
    PRESENCE,
)
from oscitrack.processing.spikes.smoother import ASTRAY, LOOSE
from oscitrack.processing.spikes.states import Grid

_HISTORY_NODES = 8  # behind the lag
_LOOKS = 6  # back, in the time of one lag
_PATIENCE_NODES = 3  # between attempts to lock
_CHOICE_STEPS = 12  # between rankings of the motions
_GONE, _SLACK = 0.05, 0.5  # the presence and the firmness below which the smoother stops
_FIRM = 0.75  # lower than offline, since the present phase is known from one side only
_FIRM_S, _AMPLITUDE_S = 2.0, 1.0  # memories, where the lag is shorter
_HALF = BINS_PER_NODE // 2

# Entries of Window.counters
_SAMPLES, _WAIT = range(2)
# Entries of Window.means, each over the time with a rhythm
_FIRMNESS, _FIRMNESS_WEIGHT, _SWING, _SWING_WEIGHT = range(4)


class Window(NamedTuple):
    """Recent nodes, the newest last. It lies at the present, or up to two steps ahead of it."""

    counts: Array  # (nodes, bins)
    levels: Array  # for each step, from the first node on
    found: Array  # the search's summary at each node; at the newest, of the present
    kept: Array  # a ring of the search's beliefs
    precision: Array
    counters: Array
    means: Array
    lag: int  # in steps


def new_window(grid: Grid, lag: int) -> Window:
    """An empty window, for a lag in steps."""
    size = _HISTORY_NODES + lag // STEPS_PER_NODE + 3
    return Window(
        counts=np.zeros((size, BINS_PER_NODE)),
        levels=np.zeros(size * STEPS_PER_NODE),
        found=np.zeros((size, search.SUMMARY_SIZE)),
        kept=np.zeros((size, *new_belief(grid).values.shape), np.float32),
        precision=np.ones(len(grid.frequencies), np.float32),
        counters=np.zeros(2, np.int64),
        means=np.zeros(4),
        lag=lag,
    )


@kernel
def advance(
    grid: Grid,
    background: Background,
    forward: Belief,
    backward: Belief,
    window: Window,
    bank: Bank,
    counts: Array,
    is_last: bool,
    out: Array,
) -> None:
    """Write a column of ``out`` for each row of ``counts``: the step that ends at that sample.

    The column describes the time one lag earlier. With ``is_last`` there are no more counts, and
    ``out`` gets the samples that were still waiting.
    """
    size, stride = len(window.found), 1 + window.lag // (_LOOKS * STEPS_PER_NODE)
    for index in range(out.shape[1]):
        now = window.counters[_SAMPLES] - is_last
        newest = (now + STEPS_PER_NODE - 1) // STEPS_PER_NODE
        base = newest - size + 1  # the node that is first in the window
        place = now - base * STEPS_PER_NODE  # of the present, in steps from that node
        target = place - (out.shape[1] - 1 - index if is_last else window.lag)
        # The nodes that the search is to look back at, if any
        start, stop, is_lost = target // STEPS_PER_NODE, size if is_last and not index else 0, False
        if not is_last:
            window.counters[_SAMPLES] += 1
            if now % STEPS_PER_NODE == 1:
                _shift(window, bank)
            if now:
                _take_step(grid, background, forward, window, bank, counts[index], place)
            work = forward.scratch[WORK]
            search.summarize(grid, forward.values, forward.absent[0], work, window.found[-1])
            _follow_means(window, counts[index], window.levels[place - 1], grid.step_s)
            if now % STEPS_PER_NODE == 0:
                search.keep_belief(forward, window.kept[newest % size])
                is_lost = _is_lost(window, bank)
                if is_lost:
                    start, stop = 0, size
                elif window.lag and newest % stride == 0:
                    stop = start + stride + 2
        start, stop = max(start, -base), min(stop, place // STEPS_PER_NODE + 1)
        if start < stop:
            search.look_back(
                grid,
                backward,
                window.counts.ravel()[_HALF + start * BINS_PER_NODE :],
                window.levels[start * STEPS_PER_NODE : place],
                window.precision,
                window.kept,
                base + start,
                window.found[start:stop],
            )
        if is_lost:
            lock(bank, window.found, start)
            window.counters[_WAIT] = _PATIENCE_NODES
        if bank.counters[FIRST] < size and not is_last:
            iterate(bank, window.counts)
            if now % _CHOICE_STEPS == 0:
                choose_motions(bank)
        _describe(window, bank, target, place, grid.step_s, out[:, index])


@kernel
def _shift(window: Window, bank: Bank) -> None:
    add_node(bank)
    roll(window.counts)
    roll(window.found)
    roll(window.levels.reshape(len(window.found), STEPS_PER_NODE))
    for position in range(BINS_PER_NODE):
        window.counts[-1, position] = 0.0
    window.counters[_WAIT] -= 1


@kernel
def _take_step(
    grid: Grid,
    background: Background,
    forward: Belief,
    window: Window,
    bank: Bank,
    counts: Array,
    place: int,
) -> None:
    follow_background(background, counts, window.levels[place - 1 : place])
    level = window.levels[place - 1]
    if place % STEPS_PER_NODE == 1:
        refresh_precision(background, window.precision)
        set_trust(forward, window.precision)
    search_step(grid, forward, counts, level)
    for index in range(BINS_PER_STEP):
        node, position = divmod(_HALF + (place - 1) * BINS_PER_STEP + index, BINS_PER_NODE)
        window.counts[node, position] = counts[index]
        if bank.nodes[node, column.LAST_BIN] == 0:
            bank.nodes[node, column.FIRST_BIN] = position
        bank.nodes[node, column.LAST_BIN], bank.nodes[node, column.LEVEL] = position + 1, level


@kernel
def _follow_means(window: Window, counts: Array, level: float, step_s: float) -> None:
    """How firmly the search holds the phase, and how far the firing swings with it."""
    present, means = window.found[-1], window.means
    phasor = complex(present[PHASOR_RE], present[PHASOR_IM])
    turn = cmath.exp(-2j * math.pi * present[MEAN] * step_s / BINS_PER_STEP)
    weight, in_phase, lag_s = present[PRESENCE] + 1e-12, 0.0, window.lag * step_s
    keep = math.exp(-step_s / max(_FIRM_S, lag_s))
    means[_FIRMNESS] = keep * means[_FIRMNESS] + weight * abs(phasor)
    means[_FIRMNESS_WEIGHT] = keep * means[_FIRMNESS_WEIGHT] + weight
    phasor *= cmath.sqrt(turn)
    for index in range(BINS_PER_STEP - 1, -1, -1):
        in_phase += (counts[index] - level) * phasor.real
        phasor *= turn
    keep = math.exp(-step_s / max(_AMPLITUDE_S, lag_s))
    means[_SWING] = keep * means[_SWING] + weight * 2 * in_phase / step_s
    means[_SWING_WEIGHT] = keep * means[_SWING_WEIGHT] + weight


@kernel
def _is_lost(window: Window, bank: Bank) -> bool:
    """Whether the smoother should start again from the search. Stops it if there is no rhythm."""
    present, node = window.found[-1], bank.nodes[-1]
    firmness = window.means[_FIRMNESS] / window.means[_FIRMNESS_WEIGHT]
    if window.counters[_WAIT] > 0:
        return False
    if present[PRESENCE] < _GONE or firmness < _SLACK:
        bank.counters[FIRST] = len(bank.nodes)
    if bank.counters[FIRST] == len(bank.nodes):
        return present[PRESENCE] > PRESENCE_THRESHOLD and firmness > LOOSE
    agreement = present[PHASOR_RE] * math.cos(node[PHASE])
    agreement += present[PHASOR_IM] * math.sin(node[PHASE])
    spread = math.sqrt(present[DEVIATION] ** 2 + node[FREQUENCY_VARIANCE])
    return agreement < 0 or abs(node[FREQUENCY] - present[MEAN]) > 2.5 * spread


@kernel
def _describe(
    window: Window, bank: Bank, target: int, place: int, step_s: float, out: Array
) -> None:
    """The five fields at a step of the window, from the nodes on either side of it."""
    before = target // STEPS_PER_NODE
    means, size = window.means, len(bank.nodes)
    share = (means[_FIRMNESS] / means[_FIRMNESS_WEIGHT] - LOOSE) / (_FIRM - LOOSE)
    share = min(max(share, 0.0), 1.0) if before >= bank.counters[FIRST] else 0.0
    presence = rough = rough_variance = fine = fine_variance = 0.0
    rough_phasor = fine_phasor = 0j
    start = before * STEPS_PER_NODE
    span = max(min(STEPS_PER_NODE, place - start), 1)  # the search goes no further than the present
    for side in range(min(2, size - before)):
        row, node = window.found[before + side], bank.nodes[before + side]
        weight = abs(1 - side - (target - start) / span)
        turn = 2 * math.pi * step_s * (target - start - side * span) * row[MEAN]
        presence += weight * row[PRESENCE]
        rough += weight * row[MEAN]
        rough_variance += weight * row[DEVIATION] ** 2
        rough_phasor += weight * complex(row[PHASOR_RE], row[PHASOR_IM]) * cmath.exp(1j * turn)
        weight = abs(1 - side - (target - start) / STEPS_PER_NODE)
        turn = 2 * math.pi * step_s * (target - start - side * STEPS_PER_NODE) * node[FREQUENCY]
        fine += weight * node[FREQUENCY]
        fine_variance += weight * node[FREQUENCY_VARIANCE]
        fine_phasor += weight * cmath.exp(complex(-node[PHASE_VARIANCE] / 2, node[PHASE] + turn))
    share *= min(
        max(ASTRAY - abs(fine - rough) / math.sqrt(rough_variance + fine_variance + 1e-12), 0.0),
        1.0,
    )
    out[0] = rough + share * (fine - rough)
    out[1] = math.sqrt(rough_variance + share * (fine_variance - rough_variance))
    out[2] = presence * max(means[_SWING] / means[_SWING_WEIGHT], 0.0)
    out[3] = cmath.phase(rough_phasor + share * (fine_phasor - rough_phasor))
    out[4] = presence
