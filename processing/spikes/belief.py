"""The search's filter: a hidden Markov model over the kind of rhythm, its frequency and its phase.

Each state is one kind of rhythm at one frequency. It holds a probability and a von Mises law
for the phase, kept as the probability times the mean of exp(i phase). One more state stands for
no rhythm.

With ``u = 1/2 + sqrt(κ² + 9/4)``, a von Mises law of concentration κ has a mean length near
``κ/u`` and a normaliser near ``exp(u)/sqrt(u)``. The first can be inverted exactly, so no
concentration leaks from step to step, and neither needs a Bessel function.
"""

from typing import Any, NamedTuple

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.bins import BINS_PER_STEP
from oscitrack.processing.spikes.states import (
    ABOVE,
    ABSENT_LIFETIME_S,
    ABSENT_PRIOR,
    APART,
    CHANGE,
    COST,
    DEPTH,
    ENTER,
    KIND_COUNT,
    LEAVE,
    MOST_LEVEL,
    PRIOR,
    PULSES,
    SHARE,
    SPREAD,
    STAY,
    SWING_IM,
    SWING_RE,
    TURN_IM,
    TURN_RE,
    Grid,
    aligned_zeros,
)

single: Any = np.float32

_SILENCE_PENALTY = 8.0  # log likelihood lost each second
_SURE_ODDS = 4.0  # a rhythm above the band that is less sure than this shares little of its gain
_SPARE = 8  # entries, so that rows stay aligned

# Rows of Belief.values
WEIGHT, MOMENT_RE, MOMENT_IM = range(3)
# Further rows of Belief.scratch. The last is free between steps.
_DATA_RE, _DATA_IM, _TRUST, WORK = range(3, 7)


class Belief(NamedTuple):
    """The filter's state, room to work in, and the probability of no rhythm."""

    values: Array
    scratch: Array
    absent: Array


def new_belief(grid: Grid) -> Belief:
    """The belief before any data. Each row ends with spare entries."""
    count = grid.states.shape[1]
    values = aligned_zeros(3, count + _SPARE)
    values[WEIGHT, :count] = grid.states[PRIOR]
    return Belief(values, aligned_zeros(WORK + 1, count + _SPARE), np.array([ABSENT_PRIOR]))


@inline_kernel
def quick_exp(x: float) -> float:
    """exp(x) by repeated squaring, which unlike the library's runs in vector lanes."""
    y = min(max(x, single(-30)), single(30)) * single(1 / 64)
    y = single(1) + y * (single(1) + y * (single(1 / 2) + y * single(1 / 6)))
    y *= y
    y *= y
    y *= y
    y *= y
    y *= y
    return y * y


@inline_kernel
def scale_by_weight(weight: float, real: float, imaginary: float) -> float:
    """``u`` over the weight, from a state's weight and moment. Divisions take most of the time."""
    square = weight * weight
    moment = min(real * real + imaginary * imaginary, single(0.999) * square)
    return (weight + np.sqrt(single(9) * square - single(8) * moment)) / (
        single(2) * (square - moment)
    )


@inline_kernel
def scale_of_concentration(real: float, imaginary: float) -> float:
    return single(0.5) + np.sqrt(real * real + imaginary * imaginary + single(2.25))


@kernel
def _repeat_for_kinds(row: Array, cells: int) -> None:
    """Copy the first kind's entries to every other kind."""
    later = row[cells:]
    for state in range((KIND_COUNT - 1) * cells):
        later[state] = row[state]


@kernel
def _mix(states: Array, cells: int, here: Array, changing: Array, moved: Array) -> None:
    """One row of the belief, after its moves to the next frequencies and to other kinds."""
    for cell in range(cells):
        total = single(0)
        for kind in range(KIND_COUNT - 1):  # a transient changes into nothing else
            at = np.uint64(kind * cells)  # unsigned, so that Numba need not look for a negative one
            total += states[CHANGE, at] * here[at + np.uint64(cell)]
        changing[cell] = total
    _repeat_for_kinds(changing, cells)
    stay, spread, share = states[STAY], states[SPREAD], states[SHARE]
    for state in range(len(stay)):
        moved[state] = (
            stay[state] * here[state]
            + spread[state] * here[state + 1]
            + share[state] * changing[state]
        )
    for state in range(len(stay)):
        moved[state + 1] += spread[state] * here[state]


@kernel
def _renew(grid: Grid, belief: Belief) -> None:
    """What ends goes into one pool, from which every state begins."""
    weight, moved = belief.values[WEIGHT], belief.scratch[WEIGHT]
    leave, enter = grid.states[LEAVE], grid.states[ENTER]
    leaving, entering = single(0), single(0)
    for state in range(len(leave)):
        leaving += leave[state] * weight[state]
        entering += enter[state]
    from_absent = belief.absent[0] * grid.step_s / ABSENT_LIFETIME_S
    pool = single(leaving + from_absent)
    for state in range(len(enter)):
        moved[state] += pool * enter[state]
    belief.absent[0] += pool * (1 - entering) - from_absent


@kernel
def set_trust(belief: Belief, precision: Array) -> None:
    """Weigh the spikes of the coming steps by the reciprocal of each frequency's dispersion."""
    trust, cells = belief.scratch[_TRUST], len(precision)
    for cell in range(cells):
        trust[cell] = precision[cell]
    _repeat_for_kinds(trust, cells)
    # Pulses are trusted no more than at any lower frequency, so that their fundamental wins. A
    # transient spreads over the whole band, so it meets the band's worst noise.
    least = precision[0]
    for cell in range(cells):
        least = min(least, precision[cell])
        trust[PULSES * cells + cell] = least
    for cell in range(cells):
        trust[(KIND_COUNT - 1) * cells + cell] = least


@kernel
def _demodulate(grid: Grid, counts: Array, first_row: int, data: Array) -> None:
    """One part of the sum of a step's spikes as phasors, at each state's frequency."""
    for cell in range(len(grid.frequencies)):
        total = single(1e-6)  # not zero, to keep clear of subnormal numbers
        for index in range(BINS_PER_STEP):
            total += single(counts[index]) * grid.demodulation[first_row + index, cell]
        data[cell] = total
    _repeat_for_kinds(data, len(grid.frequencies))


@kernel
def _update(grid: Grid, belief: Belief, spikes: float, level: float) -> None:
    """Weigh the predicted belief by the step's likelihood.

    The point-process log likelihood, divided by the dispersion, is
    Σ counts * (depth * cos(phase) - log I₀(depth)) - level * swing * Σ cos(phase), where swing
    is the fundamental of the firing rate's waveform.
    """
    states, scratch = grid.states, belief.scratch
    count = states.shape[1]
    data_re, data_im, trust = scratch[_DATA_RE], scratch[_DATA_IM], scratch[_TRUST]
    swing_re, swing_im, most_level = states[SWING_RE], states[SWING_IM], states[MOST_LEVEL]
    expected, sparseness = single(level), single(1 / (level + 1e-9))
    weight, moment_re, moment_im = scratch[WEIGHT], scratch[MOMENT_RE], scratch[MOMENT_IM]
    depth, cost = states[DEPTH], states[COST]
    turn_re, turn_im = states[TURN_RE], states[TURN_IM]
    penalty = single(_SILENCE_PENALTY * grid.step_s if level == 0 else 0.0)
    for state in range(count):
        real = moment_re[state] * turn_re[state] - moment_im[state] * turn_im[state]
        imaginary = moment_re[state] * turn_im[state] + moment_im[state] * turn_re[state]
        factor = scale_by_weight(weight[state], real, imaginary)
        scale = factor * weight[state]
        temper = min(trust[state], most_level[state] * sparseness)
        real = real * factor + temper * (depth[state] * data_re[state] - expected * swing_re[state])
        imaginary = imaginary * factor + temper * (
            depth[state] * data_im[state] - expected * swing_im[state]
        )
        new_scale = scale_of_concentration(real, imaginary)
        inverse = single(1) / new_scale
        gain = quick_exp(new_scale - scale - temper * cost[state] * spikes - penalty)
        new_weight = weight[state] * gain * np.sqrt(scale * inverse)
        weight[state] = new_weight
        moment_re[state] = new_weight * inverse * real
        moment_im[state] = new_weight * inverse * imaginary


@kernel
def _weight_above(grid: Grid, belief: Belief) -> float:
    """In the scratch rows: the weight of a rhythm above the band, or of none at all."""
    weight, above, total = belief.scratch[WEIGHT], grid.states[ABOVE], single(0)
    for state in range(len(above)):
        total += weight[state] * above[state]
    return total + _SURE_ODDS * belief.absent[0]


@kernel
def _normalize(grid: Grid, belief: Belief, gain_above: float) -> None:
    """Make the scratch rows the belief.

    A cell may have beta above the band and tremor inside it. So states that are too far apart to
    explain the same spikes as those above do not compete with them, but share in their gain.
    """
    scratch, apart, extra = belief.scratch, grid.states[APART], single(gain_above - 1)
    weight, total = scratch[WEIGHT], single(0)
    for state in range(len(apart)):
        total += weight[state] * (single(1) + extra * apart[state])
    norm = single(1 / (total + belief.absent[0]))
    belief.absent[0] *= norm
    for row in range(3):
        source, target = scratch[row], belief.values[row]
        for state in range(len(apart)):
            target[state] = source[state] * (norm + norm * extra * apart[state])


@kernel
def search_step(grid: Grid, belief: Belief, counts: Array, level: float) -> None:
    """Take in one step: the counts in its bins, and the local rate in spikes a bin."""
    cells, scratch = len(grid.frequencies), belief.scratch
    for row in range(3):
        _mix(grid.states, cells, belief.values[row], scratch[WORK], scratch[row])
    _renew(grid, belief)
    before = _weight_above(grid, belief)
    spikes = single(0)
    for index in range(BINS_PER_STEP):
        spikes += single(counts[index])
    for part in range(2):
        _demodulate(grid, counts, part * BINS_PER_STEP, scratch[_DATA_RE + part])
    _update(grid, belief, spikes, level)
    _normalize(grid, belief, _weight_above(grid, belief) / before)
