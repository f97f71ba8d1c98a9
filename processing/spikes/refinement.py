"""The iterated smoother, which takes over from the search wherever a rhythm holds its phase."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes import nodes as column
from oscitrack.processing.spikes.bins import BINS_PER_NODE
from oscitrack.processing.spikes.motions import FIRST_MOTION, motion_matrices
from oscitrack.processing.spikes.nodes import (
    FREQUENCY,
    OBSERVED,
    PHASE,
    WEIGHT,
    describe_waveform,
    measure_nodes,
    observe_node,
)
from oscitrack.processing.spikes.smoother import (
    STATE_SHAPE,
    filter_node,
    rank_motions,
    smooth,
    start_filter,
)

_ROUNDS, _PASSES = 2, 4  # the motion is chosen after each round of passes
_AVERAGED = 8
_CONTENDERS = 20  # motions that go on to the next round
_LOCAL_S = 8.0  # the span over which the depth of modulation is taken to be the same
_POOLED_SPIKES = 300.0  # the local depth leans on the overall one as if on this many spikes


@kernel
def _smooth_stretches(motion: Array, nodes: Array, edges: Array, share: float) -> None:
    state = np.empty(STATE_SHAPE)
    for stretch in range(len(edges) - 1):
        first = edges[stretch]
        start_filter(motion, nodes[first, PHASE], nodes[first, FREQUENCY], state)
        smooth(motion, state, nodes[first : edges[stretch + 1]], share)


@kernel
def _weigh_motions(motions: Array, nodes: Array, edges: Array, evidence: Array) -> None:
    """The marginal likelihood of each motion whose evidence is not yet minus infinity."""
    state = np.empty(STATE_SHAPE)
    for index in range(len(motions)):
        if evidence[index] == -np.inf:
            continue
        motion, total = motions[index], 0.0
        for stretch in range(len(edges) - 1):
            first = edges[stretch]
            start_filter(motion, nodes[first, PHASE], nodes[first, FREQUENCY], state)
            for node in range(first, edges[stretch + 1]):
                total += filter_node(motion, state, nodes[node, OBSERVED], nodes[node, WEIGHT])
        evidence[index] = total


@kernel
def _observe(nodes: Array, slopes: Array, noise: float) -> None:
    for index in range(len(nodes)):
        observe_node(nodes[index], slopes[index], noise)


def _linearize(nodes: Array, counts: Array, waveform: Array, node_s: float) -> None:
    """Renew the observations and the waveform from the present path."""
    measure_nodes(nodes, counts, waveform, node_s / BINS_PER_NODE)
    sums = nodes[:, column.SUMS :]
    describe_waveform(sums.sum(axis=0), waveform)
    span, slope = round(_LOCAL_S / node_s), waveform[column.SLOPE]
    local = span * uniform_filter1d(sums[:, [column.SLOPE, column.COUNT]], span, axis=0)
    slopes = (local[:, 0] + _POOLED_SPIKES * slope) / (local[:, 1] + _POOLED_SPIKES)
    _observe(nodes, np.maximum(slopes, slope / 4), waveform[column.NOISE])


def refine(nodes: Array, counts: Array, edges: Array, node_s: float) -> None:
    """Replace the path in ``nodes``, which starts as the search's, by the smoother's.

    ``edges`` divides the nodes into stretches, each with a phase and a mean frequency of its
    own. They share the waveform and the way in which the frequency moves.
    """
    motions, waveform = motion_matrices(node_s), np.empty(column.SUMS_SIZE)
    describe_waveform(np.zeros(column.SUMS_SIZE), waveform)
    for _ in range(2):
        _linearize(nodes, counts, waveform, node_s)
    evidence = np.zeros(len(motions))
    chosen, shares = np.full(_AVERAGED, FIRST_MOTION, np.int64), np.ones(_AVERAGED)
    for _ in range(_ROUNDS):
        for _ in range(_PASSES):
            _smooth_stretches(motions[chosen[0]], nodes, edges, 1.0)
            _linearize(nodes, counts, waveform, node_s)
        _weigh_motions(motions, nodes, edges, evidence)
        evidence[np.argsort(evidence)[:-_CONTENDERS]] = -np.inf
        count = rank_motions(evidence, chosen, shares)
    for rank in range(count):
        _smooth_stretches(motions[chosen[rank]], nodes, edges, shares[rank])
