"""The causal tracker's smoother: recent nodes, and a filter for each motion behind them.

The smoother makes one pass over the nodes at each step, so a node has been linearised many times
when it leaves. It then enters the filters, whose evidence chooses among the motions.
"""

import math
from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Array
from oscitrack.processing.spikes import nodes as column
from oscitrack.processing.spikes.bins import BINS_PER_NODE
from oscitrack.processing.spikes.motions import FIRST_MOTION, LOG_PRIOR, motion_matrices
from oscitrack.processing.spikes.nodes import (
    FREQUENCY,
    OBSERVED,
    PHASE,
    PHASE_VARIANCE,
    WEIGHT,
    describe_waveform,
    measure_nodes,
    observe_node,
)
from oscitrack.processing.spikes.search import DEVIATION, MEAN, PHASOR_IM, PHASOR_RE, PRESENCE
from oscitrack.processing.spikes.smoother import (
    JUMP,
    STATE_SHAPE,
    filter_node,
    rank_motions,
    smooth,
    start_filter,
)

MEMORY_S = 60.0  # of all that the causal tracker learns

_AVERAGED = 8
# Entries of Bank.counters: the node at which the filters stand, which is past the last one while
# there is no rhythm to follow, and the number of motions that are averaged.
FIRST, _CHOSEN = range(2)


class Bank(NamedTuple):
    """The nodes, the newest last, and what has been learnt from those that have left."""

    nodes: Array
    counters: Array
    motions: Array
    filters: Array
    evidence: Array
    chosen: Array
    shares: Array
    sums: Array
    waveform: Array
    node_s: float


def new_bank(size: int, node_s: float) -> Bank:
    """A bank of ``size`` nodes that has seen nothing."""
    motions, sums, waveform = motion_matrices(node_s), *np.zeros((2, column.SUMS_SIZE))
    describe_waveform(sums, waveform)
    return Bank(
        nodes=np.zeros((size, column.COLUMNS)),
        counters=np.array([size, 1], np.int64),
        motions=motions,
        filters=np.zeros((len(motions), *STATE_SHAPE)),
        evidence=np.zeros(len(motions)),
        chosen=np.full(_AVERAGED, FIRST_MOTION, np.int64),
        shares=np.ones(_AVERAGED),
        sums=sums,
        waveform=waveform,
        node_s=node_s,
    )


@kernel
def roll(table: Array) -> None:
    """Move each row up by one, and leave the last as it was."""
    for row in range(len(table) - 1):
        for entry in range(table.shape[1]):
            table[row, entry] = table[row + 1, entry]


@kernel
def add_node(bank: Bank) -> None:
    """Let the oldest node go, and start an empty one where the path leads."""
    nodes = bank.nodes
    if bank.counters[FIRST] == 0:
        keep = math.exp(-bank.node_s / MEMORY_S)
        for index in range(len(bank.motions)):
            bank.evidence[index] = keep * bank.evidence[index] + filter_node(
                bank.motions[index], bank.filters[index], nodes[0, OBSERVED], nodes[0, WEIGHT]
            )
        for entry in range(column.SUMS_SIZE):
            bank.sums[entry] = keep * bank.sums[entry] + nodes[0, column.SUMS + entry]
    elif bank.counters[FIRST] < len(nodes):
        bank.counters[FIRST] -= 1
    roll(nodes)
    nodes[-1, PHASE] += 2 * math.pi * bank.node_s * nodes[-1, FREQUENCY]
    nodes[-1, column.FIRST_BIN] = nodes[-1, column.LAST_BIN] = nodes[-1, WEIGHT] = 0.0


@kernel
def lock(bank: Bank, found: Array, oldest: int) -> None:
    """Take the search's path, as far back as it holds one rhythm."""
    nodes, first = bank.nodes, len(bank.nodes) - 1
    while (
        first > oldest
        and found[first - 1, PRESENCE] > PRESENCE_THRESHOLD
        and abs(found[first - 1, MEAN] - found[first, MEAN]) < JUMP * found[first, MEAN]
    ):
        first -= 1
    expected = nodes[first, PHASE]
    # The filters keep their past where the two paths part only inside the window.
    goes_on = first == 0 and bank.counters[FIRST] == 0
    for index in range(first, len(nodes)):
        row, node = found[index], nodes[index]
        if index > first:
            expected = nodes[index - 1, PHASE]
            expected += math.pi * bank.node_s * (found[index - 1, MEAN] + row[MEAN])
        miss = math.atan2(row[PHASOR_IM], row[PHASOR_RE]) - expected
        miss = (miss + math.pi) % (2 * math.pi) - math.pi
        if index == first:
            goes_on &= math.cos(miss) > 0 and abs(node[FREQUENCY] - row[MEAN]) < 3 * row[DEVIATION]
        node[PHASE], node[FREQUENCY] = expected + miss, row[MEAN]
        node[PHASE_VARIANCE] = node[WEIGHT] = 0.0
    if not goes_on:
        phase, frequency = nodes[first, PHASE], nodes[first, FREQUENCY]
        for index in range(len(bank.motions)):
            start_filter(bank.motions[index], phase, frequency, bank.filters[index])
    bank.counters[FIRST] = first


@kernel
def iterate(bank: Bank, counts: Array) -> None:
    """Linearise about the present path, and smooth under the likeliest motions."""
    first = bank.counters[FIRST]
    nodes, waveform, sums = bank.nodes[first:], bank.waveform, bank.sums.copy()
    measure_nodes(nodes, counts[first:], waveform, bank.node_s / BINS_PER_NODE)
    for index in range(len(nodes)):
        for entry in range(column.SUMS_SIZE):
            sums[entry] += nodes[index, column.SUMS + entry]
    describe_waveform(sums, waveform)
    for index in range(len(nodes)):
        observe_node(nodes[index], waveform[column.SLOPE], waveform[column.NOISE])
    for rank in range(bank.counters[_CHOSEN]):
        motion = bank.chosen[rank]
        smooth(bank.motions[motion], bank.filters[motion], nodes, bank.shares[rank])


@kernel
def choose_motions(bank: Bank) -> None:
    """Rank the motions on all nodes so far, those in the window too."""
    evidence, nodes = bank.evidence.copy(), bank.nodes[bank.counters[FIRST] :]
    for index in range(len(evidence)):
        motion, state = bank.motions[index], bank.filters[index].copy()
        evidence[index] += LOG_PRIOR[index]
        for node in range(len(nodes)):
            evidence[index] += filter_node(
                motion, state, nodes[node, OBSERVED], nodes[node, WEIGHT]
            )
    bank.counters[_CHOSEN] = rank_motions(evidence, bank.chosen, bank.shares)
