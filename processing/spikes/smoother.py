"""A Kalman filter and its adjoint smoother for the nodes' observations of the phase."""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.motions import NOISE, SIZE, START, TRANSITION
from oscitrack.processing.spikes.nodes import (
    FREQUENCY,
    FREQUENCY_VARIANCE,
    OBSERVED,
    PHASE,
    PHASE_VARIANCE,
    WEIGHT,
)

LOOSE = 0.6  # the length of the search's mean phasor at which the smoother starts to take over
JUMP = 0.1  # of the frequency from one node to the next, as a share: a new rhythm
ASTRAY = 5.0  # in standard deviations: a smoother this far from the search has lost the rhythm

# A filter's state is one array: the covariance, then the mean, then rows to work in.
_MEAN, _WORK = SIZE, SIZE + 1
STATE_SHAPE = (2 * SIZE + 2, SIZE)
Vector = tuple[float, ...]  # a tuple stays in registers


@kernel
def start_filter(motion: Array, phase: float, frequency: float, state: Array) -> None:
    """Start from a rough guess of the phase and frequency."""
    for row in range(SIZE):
        state[_MEAN, row] = 0.0
        for column in range(SIZE):
            state[row, column] = motion[START, row, column]
    state[_MEAN, 0], state[_MEAN, 1] = phase, frequency


@inline_kernel
def _row(table: Array, at: int) -> Vector:
    return table[at, 0], table[at, 1], table[at, 2], table[at, 3], table[at, 4], table[at, 5]


@inline_kernel
def _column(table: Array, at: int) -> Vector:
    return table[0, at], table[1, at], table[2, at], table[3, at], table[4, at], table[5, at]


@inline_kernel
def _from_wander(transition: Array, row: int, v: Vector) -> float:
    return (
        transition[row, 2] * v[2]
        + transition[row, 3] * v[3]
        + transition[row, 4] * v[4]
        + transition[row, 5] * v[5]
    )


@kernel
def _carried(transition: Array, v: Vector) -> Vector:
    """The transition times a vector. Nothing depends on the phase, and only it on the mean."""
    return (
        v[0] + transition[0, 1] * v[1] + _from_wander(transition, 0, v),
        v[1],
        _from_wander(transition, 2, v),
        _from_wander(transition, 3, v),
        _from_wander(transition, 4, v),
        _from_wander(transition, 5, v),
    )


@kernel
def filter_node(motion: Array, state: Array, observed: float, weight: float) -> float:
    """Take in one node and predict the next. Returns the log likelihood, less a constant."""
    transition, work = motion[TRANSITION], state[_WORK:]
    error = observed - state[_MEAN, 0]
    shrink = 1 / (1 + weight * state[0, 0])
    inverse = weight * shrink
    for row in range(SIZE + 1):
        moved = _carried(transition, _row(state, row))
        for column in range(SIZE):
            work[row, column] = moved[column]
    with_phase = _row(work, 0)
    for row in range(SIZE):
        moved, gain = _carried(transition, _column(work, row)), work[0, row] * inverse
        state[_MEAN, row] = work[_MEAN, row] + gain * error
        for column in range(SIZE):
            total = moved[column] + motion[NOISE, row, column] - gain * with_phase[column]
            state[row, column] = state[column, row] = total
    return 0.5 * (math.log(shrink) - inverse * error * error)


@kernel
def smooth(motion: Array, start: Array, nodes: Array, share: float) -> None:
    """Mix the smoothed path under one motion into the nodes' path, as ``share`` of the whole."""
    state = start.copy()
    # The predicted mean of phase and frequency, and their covariance with the whole state
    kept = np.empty((len(nodes), 2, SIZE + 1))
    for index in range(len(nodes)):
        for column in range(SIZE):
            kept[index, 0, column] = state[0, column]
            kept[index, 1, column] = state[1, column] + state[2, column]
        kept[index, 0, SIZE] = state[_MEAN, 0]
        kept[index, 1, SIZE] = state[_MEAN, 1] + state[_MEAN, 2]
        filter_node(motion, state, nodes[index, OBSERVED], nodes[index, WEIGHT])
    # Backwards, the same rows hold the adjoint's covariance and the adjoint (Bryson-Frazier).
    for row in range(SIZE + 1):
        for column in range(SIZE):
            state[row, column] = 0.0
    for index in range(len(nodes) - 1, -1, -1):
        _pull_back(motion, state)
        weight = nodes[index, WEIGHT]
        inverse = weight / (1 + weight * kept[index, 0, 0])
        corner, known = inverse, 0.0
        for row in range(SIZE):
            total = 0.0
            for column in range(SIZE):
                total += state[row, column] * kept[index, 0, column]
            state[_WORK, row] = total * inverse
            corner += total * inverse * inverse * kept[index, 0, row]
            known += kept[index, 0, row] * state[_MEAN, row]
        for row in range(SIZE):
            state[0, row] -= state[_WORK, row]
            state[row, 0] -= state[_WORK, row]
        state[0, 0] += corner
        state[_MEAN, 0] += inverse * (nodes[index, OBSERVED] - kept[index, 0, SIZE] - known)
        for part in range(2):
            mean = kept[index, part, SIZE]
            variance = kept[index, 1, 1] + kept[index, 1, 2] if part else kept[index, 0, 0]
            for row in range(SIZE):
                total = 0.0
                for column in range(SIZE):
                    total += state[row, column] * kept[index, part, column]
                mean += kept[index, part, row] * state[_MEAN, row]
                variance -= kept[index, part, row] * total
            at, variance_at = (FREQUENCY, FREQUENCY_VARIANCE) if part else (PHASE, PHASE_VARIANCE)
            change = mean - nodes[index, at]
            nodes[index, at] += share * change
            nodes[index, variance_at] = share * max(variance, 1e-9) + (1 - share) * (
                nodes[index, variance_at] + share * change * change
            )


@kernel
def _pull_back(motion: Array, state: Array) -> None:
    """Carry the adjoint and its covariance back through the transition."""
    for row in range(SIZE + 1):
        for column in range(SIZE):
            total = 0.0
            for inner in range(SIZE):
                total += state[row, inner] * motion[TRANSITION, inner, column]
            state[_WORK + row, column] = total
    for row in range(SIZE):
        state[_MEAN, row] = state[_WORK + _MEAN, row]
        for column in range(row + 1):
            total = 0.0
            for inner in range(SIZE):
                total += motion[TRANSITION, inner, row] * state[_WORK + inner, column]
            state[row, column] = state[column, row] = total


@kernel
def rank_motions(evidence: Array, chosen: Array, shares: Array) -> int:
    """Fill in the likeliest motions, best first, with the shares that make `smooth` average them.

    Returns how many are worth averaging.
    """
    total = 0.0
    for rank in range(len(chosen)):
        best = -1
        for motion in range(len(evidence)):
            taken = False
            for earlier in range(rank):
                taken = taken or chosen[earlier] == motion
            if not taken and (best < 0 or evidence[motion] > evidence[best]):
                best = motion
        chosen[rank] = best
        weight = math.exp(evidence[best] - evidence[chosen[0]])
        if weight < 0.05:
            return rank
        total += weight
        shares[rank] = weight / total
    return len(chosen)
