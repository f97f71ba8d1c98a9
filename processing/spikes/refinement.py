"""The iterated smoother, which takes over from the search wherever a rhythm holds its phase."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import softmax

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes import nodes as column
from oscitrack.processing.spikes.bins import BINS_PER_NODE
from oscitrack.processing.spikes.motions import FIRST_MOTION, LOG_PRIOR, motion_matrices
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

_PASSES = 2
_ROUNDS = 2  # of counting cycles again, before the last
_AVERAGED = 8
_CONTENDERS = 16  # motions that are weighed again after the first time
_LOCAL_S = 8.0  # the span over which the depth of modulation is taken to be the same
_POOLED_SPIKES = 300.0  # the local depth leans on the overall one as if on this many spikes
# In spans of the smoother: how long a slip and a detour take, and how far apart two are
# independent.
_SLIP_SPANS, _DETOUR_SPANS, _APART_SPANS = 1.8, 3.5, 5.0
_DIP_DOUBT = 3.0  # in log likelihood, for a node at which the search's phasor vanishes
_STEADY = 0.25  # with no deeper dip than this, the search has counted the cycles
_TEMPER = 0.7  # the evidence for a count of cycles is approximate, and would be too sure
_CLEAR = 0.97  # a place whose count of cycles is this sure is not tried again


class Path(NamedTuple):
    """The smoother's answer at each node. The phasor is the mean of exp(i phase)."""

    frequency: Array
    variance: Array
    phasor: Array


def refine(nodes: Array, counts: Array, dips: Array, edges: Array, node_s: float) -> Path:
    """Smooth, starting from the search's path in ``nodes``.

    ``dips`` is how far the search's mean phasor falls short of its usual length. ``edges``
    divides the nodes into stretches, each with a phase and a mean frequency of its own.
    They share the waveform and the way in which the frequency moves.
    """
    fit = _Fit(counts, dips, edges, node_s)
    for _ in range(2):
        fit.learn(nodes)
    fit.settle(nodes)
    if np.max(dips) < _STEADY:
        fit.settle(nodes)
        fit.average(nodes)
        return _mixed(nodes[None], np.ones((1, len(nodes))))
    for _ in range(_ROUNDS):
        nodes = _adopt(*fit.recount(nodes))
        fit.settle(nodes)
    paths, chances, starts = fit.recount(nodes)
    fit.average(paths[0])
    return _mixed(paths, np.repeat(chances, np.diff(starts, append=len(nodes)), axis=1))


def _mixed(paths: Array, weights: Array) -> Path:
    frequencies = paths[:, :, FREQUENCY]
    frequency = np.sum(weights * frequencies, axis=0)
    variances = paths[:, :, column.FREQUENCY_VARIANCE] + (frequencies - frequency) ** 2
    phasors = np.exp(1j * paths[:, :, PHASE] - paths[:, :, column.PHASE_VARIANCE] / 2)
    return Path(frequency, np.sum(weights * variances, axis=0), np.sum(weights * phasors, axis=0))


class _Fit:
    """What is learnt about one train: its waveform, its local depth and its motion."""

    def __init__(self, counts: Array, dips: Array, edges: Array, node_s: float) -> None:
        self._counts, self._dips, self._edges, self._node_s = counts, dips, edges, node_s
        self._motions = motion_matrices(node_s)
        self._contenders = np.arange(len(self._motions))
        self._chosen, self._shares = np.array([FIRST_MOTION]), np.ones(1)
        self._waveform, self._slopes = np.empty(column.SUMS_SIZE), np.empty(len(counts))
        self._cleared = np.zeros(len(counts), bool)
        describe_waveform(np.zeros(column.SUMS_SIZE), self._waveform)

    def learn(self, nodes: Array) -> None:
        """Renew the waveform and the observations from the present path."""
        measure_nodes(nodes, self._counts, self._waveform, self._node_s / BINS_PER_NODE)
        sums = nodes[:, column.SUMS :]
        describe_waveform(sums.sum(axis=0), self._waveform)
        span, slope = round(_LOCAL_S / self._node_s), self._waveform[column.SLOPE]
        local = span * uniform_filter1d(sums[:, [column.SLOPE, column.COUNT]], span, axis=0)
        slopes = (local[:, 0] + _POOLED_SPIKES * slope) / (local[:, 1] + _POOLED_SPIKES)
        self._slopes = np.maximum(slopes, slope / 4)
        _observe(nodes, self._slopes, self._waveform[column.NOISE])

    def settle(self, nodes: Array) -> None:
        """Iterate under the present motion, then choose the motion by marginal likelihood."""
        for _ in range(_PASSES):
            self._smooth(nodes)
            self.learn(nodes)
        evidence = np.full(len(self._motions), -np.inf)
        each = _node_evidence(self._motions[self._contenders], nodes, self._edges)
        evidence[self._contenders] = each.sum(axis=1) + LOG_PRIOR[self._contenders]
        self._contenders = np.argsort(evidence)[-_CONTENDERS:]
        chosen, shares = np.empty(_AVERAGED, np.int64), np.empty(_AVERAGED)
        count = rank_motions(evidence, chosen, shares)
        self._chosen, self._shares = chosen[:count], shares[:count]

    def average(self, nodes: Array) -> None:
        """Write the path that the likeliest motions give together."""
        for motion, share in zip(self._chosen, self._shares, strict=True):
            _smooth_stretches(self._motions[motion], nodes, self._edges, share)

    def recount(self, nodes: Array) -> tuple[Array, Array, Array]:
        """Where the path fits worst, try one cycle more, one fewer, and none of a longer detour.

        Iteration cannot change the number of cycles between two well-known phases, and a wrong
        number is the main error at low rates. The places are far apart, so all are tried at
        once, and each is judged on its own territory. Returns the four paths, their chances in
        each territory, and where the territories start.
        """
        own_share = np.mean(nodes[:, column.PHASE_VARIANCE] * nodes[:, WEIGHT])
        span = 1 / np.clip(own_share, 0.03, 0.3)
        width = int(_SLIP_SPANS * span) | 1
        present = self._judge(nodes, 1)
        stray = nodes[:, FREQUENCY] - uniform_filter1d(nodes[:, FREQUENCY], int(12 * span))
        doubt = self._doubt(nodes, stray, span)
        doubt = uniform_filter1d(uniform_filter1d(doubt, width), width // 2 | 1)
        places = _spaced_peaks(doubt - 1e3 * self._cleared, int(_APART_SPANS * span))
        marks = np.zeros(len(nodes))
        marks[places] = 1
        wide = int(_DETOUR_SPANS * span) | 1
        detour = uniform_filter1d(stray, wide) * wide * self._node_s  # in cycles
        back = -np.sign(detour) * np.maximum(np.round(np.abs(detour)), 2)
        paths = np.stack([nodes] * 4)
        for path, turns, size in zip(paths[1:], (1, -1, back), (width, width, wide), strict=True):
            path[:, [PHASE, OBSERVED]] += 2 * np.pi * np.cumsum(turns * marks)[:, None]
            path[maximum_filter1d(marks, size) > 0, WEIGHT] = 0
        starts = np.concatenate([[0], (places[1:] + places[:-1]) // 2])
        each = [present, *(self._judge(path, _PASSES + 1) for path in paths[1:])]
        chances = softmax(_TEMPER * np.add.reduceat(each, starts, axis=1), axis=0)
        marks[places] = chances[0] > _CLEAR
        self._cleared |= maximum_filter1d(marks, width) > 0
        return paths, chances, starts

    def _doubt(self, nodes: Array, stray: Array, span: float) -> Array:
        """In log likelihood: where the spikes fall short, the path strays or the search wavers."""
        sums, waveform = nodes[:, column.SUMS :], self._waveform
        shortfall = sums[:, column.COUNT] * waveform[column.FIRST_HARMONIC]
        shortfall -= sums[:, column.FIRST_HARMONIC]
        strain = stray**2 / (np.mean(stray**2) + 1e-12) / (2 * span)
        return shortfall * self._slopes / waveform[column.NOISE] + strain + _DIP_DOUBT * self._dips

    def _smooth(self, nodes: Array) -> None:
        _smooth_stretches(self._motions[self._chosen[0]], nodes, self._edges, 1.0)

    def _judge(self, nodes: Array, passes: int) -> Array:
        """Iterate, and give each node's part in the point process's marginal likelihood."""
        tilt, noise = self._waveform[[column.TILT, column.NOISE]]
        for _ in range(passes):
            self._smooth(nodes)
            measure_nodes(nodes, self._counts, self._waveform, self._node_s / BINS_PER_NODE)
            _observe(nodes, self._slopes, noise)
        # The Gaussian model's evidence, with each observation's part swapped for its spikes'.
        gaussian = _node_evidence(self._motions[self._chosen[:1]], nodes, self._edges)[0]
        own_share = np.minimum(nodes[:, column.PHASE_VARIANCE] * nodes[:, WEIGHT], 0.9)
        miss = nodes[:, OBSERVED] - nodes[:, column.CENTRE]
        first, second = nodes[:, column.SUMS :].T[[column.FIRST_HARMONIC, column.SECOND_HARMONIC]]
        spikes = (first - second * tilt / (2 + 2 * np.sqrt(1 - tilt**2))) * self._slopes / noise
        return gaussian + nodes[:, WEIGHT] * (1 - own_share) * miss**2 / 2 + spikes


def _spaced_peaks(values: Array, distance: int) -> Array:
    """The highest places, no two closer than ``distance``."""
    padded = np.pad(values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    free, chosen = np.ones(len(values), bool), []
    for peak in peaks[np.argsort(-values[peaks])].tolist():
        if free[peak]:
            chosen.append(peak)
            free[max(0, peak - distance) : peak + distance] = False
    return np.sort(chosen)


def _adopt(paths: Array, chances: Array, starts: Array) -> Array:
    """Join the likeliest path of each territory, with no whole turns at the seams."""
    best, lengths = np.argmax(chances, axis=0), np.diff(starts, append=paths.shape[1])
    seams = paths[best[:-1], starts[1:], PHASE] - paths[best[1:], starts[1:], PHASE]
    turns = np.cumsum([0, *np.round(seams / (2 * np.pi))])
    nodes = paths[np.repeat(best, lengths), np.arange(paths.shape[1])]
    nodes[:, [PHASE, OBSERVED]] += 2 * np.pi * np.repeat(turns, lengths)[:, None]
    return nodes


@kernel
def _smooth_stretches(motion: Array, nodes: Array, edges: Array, share: float) -> None:
    state = np.empty(STATE_SHAPE)
    for stretch in range(len(edges) - 1):
        first = edges[stretch]
        start_filter(motion, nodes[first, PHASE], nodes[first, FREQUENCY], state)
        smooth(motion, state, nodes[first : edges[stretch + 1]], share)


@kernel
def _node_evidence(motions: Array, nodes: Array, edges: Array) -> Array:
    """The log likelihood of each node's observation given those before, under each motion."""
    state, evidence = np.empty(STATE_SHAPE), np.empty((len(motions), len(nodes)))
    for index in range(len(motions)):
        motion = motions[index]
        for stretch in range(len(edges) - 1):
            first = edges[stretch]
            start_filter(motion, nodes[first, PHASE], nodes[first, FREQUENCY], state)
            for node in range(first, edges[stretch + 1]):
                observed, weight = nodes[node, OBSERVED], nodes[node, WEIGHT]
                evidence[index, node] = filter_node(motion, state, observed, weight)
    return evidence


@kernel
def _observe(nodes: Array, slopes: Array, noise: float) -> None:
    for index in range(len(nodes)):
        observe_node(nodes[index], slopes[index], noise)
