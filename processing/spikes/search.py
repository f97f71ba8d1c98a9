"""The global search: a hidden Markov model over the kind of rhythm, its frequency and its phase.

Each state is one kind of rhythm at one frequency. It holds a probability and a von Mises law
for the phase, kept as the probability times the mean of exp(i phase). One more state stands for
no rhythm. The chain is reversible, so the backward pass is the forward pass on reversed data.

With ``u = 1/2 + sqrt(κ² + 9/4)``, a von Mises law of concentration κ has a mean length near
``κ/u`` and a normaliser near ``exp(u)/sqrt(u)``. The first can be inverted exactly, so no
concentration leaks from step to step, and neither needs a Bessel function.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.bins import BINS_PER_STEP, STEPS_PER_NODE
from oscitrack.processing.spikes.states import (
    ABSENT_LIFETIME_S,
    ABSENT_PRIOR,
    CHANGE,
    COST,
    DEPTH,
    ENTER,
    KIND_COUNT,
    LEAVE,
    MOST_LEVEL,
    PRIOR,
    PULSES,
    RHYTHM_COUNT,
    SHARE,
    SPREAD,
    STAY,
    SWING_IM,
    SWING_RE,
    TURN_IM,
    TURN_RE,
    Grid,
)

single: Any = np.float32

_SILENCE_PENALTY = 8.0  # log likelihood lost each second
_LIFT = 1e12  # keeps the product of two small weights within single precision

# Rows of Belief.values
_WEIGHT, _MOMENT_RE, _MOMENT_IM = range(3)
WORK = 7  # a row of Belief.scratch that is free between steps
# What `summarize` writes
PRESENCE, MEAN, DEVIATION, PHASOR_RE, PHASOR_IM, SUMMARY_SIZE = range(6)


class Belief(NamedTuple):
    """The filter's state, room to work in, and the probability of no rhythm."""

    values: Array
    scratch: Array
    absent: Array


def new_belief(grid: Grid) -> Belief:
    """The belief before any data. Each row has a spare entry at both ends."""
    values = np.zeros((3, grid.states.shape[1] + 2), single)
    values[_WEIGHT, 1:-1] = grid.states[PRIOR]
    return Belief(values, np.zeros((8, values.shape[1]), single), np.array([ABSENT_PRIOR]))


@inline_kernel
def _exp(x: float) -> float:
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
def _scale_of_length(squared: float) -> float:
    """``u`` from the squared mean length."""
    squared = min(squared, single(0.999))
    return (single(1) + np.sqrt(single(9) - single(8) * squared)) / (
        single(2) - single(2) * squared
    )


@inline_kernel
def _scale_of_concentration(real: float, imaginary: float) -> float:
    return single(0.5) + np.sqrt(real * real + imaginary * imaginary + single(2.25))


@kernel
def _predict(grid: Grid, belief: Belief) -> None:
    """Move the belief on by a step, into the first scratch rows."""
    states, values, scratch = grid.states, belief.values, belief.scratch
    cells, count = len(grid.frequencies), states.shape[1]
    stay, spread, share = states[STAY], states[SPREAD], states[SHARE]
    for row in range(3):
        before, here, after = values[row], values[row, 1:], values[row, 2:]
        moved, total = scratch[row], scratch[3]
        moved[0] = stay[0] * here[0] + spread[0] * after[0]
        moved_1, stay_1, spread_1 = moved[1:], stay[1:], spread[1:]
        before, here_1, after = before[1:], here[1:], after[1:]
        for state in range(count - 1):
            moved_1[state] = (
                stay_1[state] * here_1[state]
                + spread[state] * before[state]
                + spread_1[state] * after[state]
            )
        for cell in range(cells):
            total[cell] = 0
        for kind in range(KIND_COUNT - 1):
            source, part = here[kind * cells :], states[CHANGE, kind * cells]
            for cell in range(cells):
                total[cell] += part * source[cell]
        for kind in range(KIND_COUNT - 1):
            target, part = moved[kind * cells :], share[kind * cells]
            for cell in range(cells):
                target[cell] += part * total[cell]
    weight, leave, enter, moved = values[_WEIGHT, 1:], states[LEAVE], states[ENTER], scratch[0]
    leaving, entering = single(0), single(0)
    for state in range(count):
        leaving += leave[state] * weight[state]
        entering += enter[state]
    from_absent = belief.absent[0] * grid.step_s / ABSENT_LIFETIME_S
    pool = single(leaving + from_absent)
    for state in range(count):
        moved[state] += pool * enter[state]
    belief.absent[0] += pool * (1 - entering) - from_absent


@kernel
def search_step(grid: Grid, belief: Belief, counts: Array, level: float, precision: Array) -> None:
    """Take in one step: the counts in its bins, and the local rate in spikes a bin.

    The point-process log likelihood, divided by the dispersion, is
    Σ counts * (depth * cos(phase) - log I₀(depth)) - level * swing * Σ cos(phase), where swing
    is the fundamental of the firing rate's waveform.
    """
    _predict(grid, belief)
    states, values, scratch = grid.states, belief.values, belief.scratch
    cells, count = len(grid.frequencies), states.shape[1]
    data_re, data_im, trust = scratch[4], scratch[5], scratch[6]
    for cell in range(cells):
        data_re[cell], data_im[cell] = 1e-6, 0  # not zero, to keep clear of subnormal numbers
        trust[cell] = precision[cell]
    spikes = single(0)
    for index in range(BINS_PER_STEP):
        value = single(counts[index])
        if value:
            spikes += value
            cosine = grid.demodulation[index]
            sine = grid.demodulation[BINS_PER_STEP + index]
            for cell in range(cells):
                data_re[cell] += value * cosine[cell]
                data_im[cell] += value * sine[cell]
    for row in range(4, 7):
        source = scratch[row]
        for kind in range(1, KIND_COUNT):
            target = source[kind * cells :]
            for cell in range(cells):
                target[cell] = source[cell]
    # Pulses are trusted no more than at any lower frequency, so that their fundamental wins. A
    # transient spreads over the whole band, so it meets the band's worst noise.
    least, pulses, transients = precision[0], trust[PULSES * cells :], trust[count - cells :]
    for cell in range(cells):
        least = min(least, precision[cell])
        pulses[cell] = least
    for cell in range(cells):
        transients[cell] = least
    swing_re, swing_im, most_level = states[SWING_RE], states[SWING_IM], states[MOST_LEVEL]
    expected, sparseness = single(level), single(1 / (level + 1e-9))
    weight, moment_re, moment_im = scratch[_WEIGHT], scratch[_MOMENT_RE], scratch[_MOMENT_IM]
    depth, cost = states[DEPTH], states[COST]
    turn_re, turn_im = states[TURN_RE], states[TURN_IM]
    penalty = single(_SILENCE_PENALTY * grid.step_s if level == 0 else 0.0)
    total = single(0)
    for state in range(count):
        inverse = single(1) / weight[state]
        real = (moment_re[state] * turn_re[state] - moment_im[state] * turn_im[state]) * inverse
        imaginary = (
            moment_re[state] * turn_im[state] + moment_im[state] * turn_re[state]
        ) * inverse
        scale = _scale_of_length(real * real + imaginary * imaginary)
        temper = min(trust[state], most_level[state] * sparseness)
        real = real * scale + temper * (depth[state] * data_re[state] - expected * swing_re[state])
        imaginary = imaginary * scale + temper * (
            depth[state] * data_im[state] - expected * swing_im[state]
        )
        new_scale = _scale_of_concentration(real, imaginary)
        inverse = single(1) / new_scale
        gain = _exp(new_scale - scale - temper * cost[state] * spikes - penalty)
        new_weight = weight[state] * gain * np.sqrt(scale * inverse)
        weight[state] = new_weight
        moment_re[state] = new_weight * inverse * real
        moment_im[state] = new_weight * inverse * imaginary
        total += new_weight
    norm = single(1 / (total + belief.absent[0]))
    belief.absent[0] *= norm
    for row in range(3):
        source, target = scratch[row], values[row, 1:]
        for state in range(count):
            target[state] = source[state] * norm


@kernel
def summarize(grid: Grid, values: Array, absent: float, work: Array, summary: Array) -> None:
    """Presence, and given a rhythm its frequency, the spread of that, and the mean phasor."""
    frequency, cells = grid.frequencies, len(grid.frequencies)
    for cell in range(cells):
        work[cell] = 0
    for kind in range(RHYTHM_COUNT):
        source = values[_WEIGHT, 1 + kind * cells :]
        for cell in range(cells):
            work[cell] += source[cell]
    source = values[_WEIGHT, 1 + RHYTHM_COUNT * cells :]
    for state in range((KIND_COUNT - RHYTHM_COUNT) * cells):
        absent += source[state]
    total, first, second, peak = 1e-300, 0.0, 0.0, 0
    for cell in range(cells):
        total += work[cell]
        first += work[cell] * frequency[cell]
        second += work[cell] * frequency[cell] * frequency[cell]
        if work[cell] > work[peak]:
            peak = cell
    mean = first / total
    near, near_first = 1e-300, 0.0
    for cell in range(max(0, peak - 10), min(cells, peak + 11)):
        near += work[cell]
        near_first += work[cell] * frequency[cell]
    # A mean between two peaks is no rhythm's frequency, so a peak that dominates is taken alone.
    # The chance of no rhythm counts against it: until there is one, peaks come and go.
    dominance = min(max(5 * (near / (total + absent) - 0.6), 0.0), 1.0)
    estimate = mean + dominance * (near_first / near - mean)
    cell_width = frequency[max(peak, 1)] - frequency[max(peak, 1) - 1]
    variance = max(second / total - mean * mean, 0.0) + cell_width**2 / 12
    summary[PRESENCE] = total / (total + absent)
    summary[MEAN] = estimate
    summary[DEVIATION] = math.sqrt(variance + (estimate - mean) ** 2)
    for row in range(2):
        source, moment = values[_MOMENT_RE + row, 1:], single(0)
        for state in range(RHYTHM_COUNT * cells):
            moment += source[state]
        summary[PHASOR_RE + row] = moment / total


@kernel
def _join(prior: Array, past: Array, future: Array, both: Array) -> None:
    """Multiply the belief from the past by that from the future, whose phase runs backwards."""
    weight, moment_re, moment_im = past[_WEIGHT, 1:], past[_MOMENT_RE, 1:], past[_MOMENT_IM, 1:]
    other, other_re, other_im = future[_WEIGHT, 1:], future[_MOMENT_RE, 1:], future[_MOMENT_IM, 1:]
    new, new_re, new_im = both[_WEIGHT, 1:], both[_MOMENT_RE, 1:], both[_MOMENT_IM, 1:]
    for state in range(len(prior)):
        one, two = weight[state] + single(1e-17), other[state] + single(1e-17)
        real, imaginary = moment_re[state] / one, moment_im[state] / one
        back_re, back_im = other_re[state] / two, other_im[state] / two
        scale = _scale_of_length(real * real + imaginary * imaginary)
        back_scale = _scale_of_length(back_re * back_re + back_im * back_im)
        real = real * scale + back_re * back_scale
        imaginary = imaginary * scale - back_im * back_scale
        joint = _scale_of_concentration(real, imaginary)
        overlap = _exp(joint - scale - back_scale + single(2)) * np.sqrt(
            scale * back_scale / (single(2) * joint)
        )
        new_weight = one * single(_LIFT) * two / prior[state] * overlap
        new[state] = new_weight
        new_re[state] = new_weight * real / joint
        new_im[state] = new_weight * imaginary / joint


@kernel
def keep_belief(belief: Belief, kept: Array) -> None:
    """Copy a belief for `look_back`. A spare entry holds the probability of no rhythm."""
    for row in range(3):
        source, target = belief.values[row], kept[row]
        for index in range(len(source)):
            target[index] = source[index]
    kept[_WEIGHT, 0] = belief.absent[0]


@kernel
def look_back(
    grid: Grid,
    backward: Belief,
    counts: Array,
    levels: Array,
    precision: Array,
    kept: Array,
    slot: int,
    summaries: Array,
) -> None:
    """Summarize the first nodes of a stretch of steps, given all that is known at its end.

    ``kept`` is a ring of forward beliefs, one for each node, with the first node's at ``slot``.
    """
    prior = grid.states[PRIOR]
    for state in range(len(prior)):
        backward.values[_WEIGHT, state + 1] = prior[state]
        backward.values[_MOMENT_RE, state + 1] = backward.values[_MOMENT_IM, state + 1] = 0
    backward.absent[0] = ABSENT_PRIOR
    reversed_bins = np.empty(BINS_PER_STEP)
    for step in range(len(levels), -1, -1):
        node = step // STEPS_PER_NODE
        if step % STEPS_PER_NODE == 0 and node < len(summaries):
            past = kept[(slot + node) % len(kept)]
            _join(prior, past, backward.values, backward.scratch)
            neither = _LIFT * past[_WEIGHT, 0] * backward.absent[0] / ABSENT_PRIOR
            summarize(grid, backward.scratch, neither, backward.scratch[WORK], summaries[node])
        if step:
            for index in range(BINS_PER_STEP):
                reversed_bins[index] = counts[step * BINS_PER_STEP - 1 - index]
            search_step(grid, backward, reversed_bins, levels[step - 1], precision)


@kernel
def _go_forward(
    grid: Grid, belief: Belief, counts: Array, levels: Array, precision: Array, kept: Array
) -> None:
    for step in range(len(levels) + 1):
        if step % STEPS_PER_NODE == 0:
            keep_belief(belief, kept[step // STEPS_PER_NODE])
        if step < len(levels):
            search_step(grid, belief, counts[step * BINS_PER_STEP :], levels[step], precision)


def search(grid: Grid, counts: Array, levels: Array, precision: Array) -> Array:
    """What `summarize` gives at every node, from the data on both sides of it."""
    belief, nodes = new_belief(grid), len(levels) // STEPS_PER_NODE + 1
    kept = np.empty((nodes, *belief.values.shape), single)
    summaries = np.empty((nodes, SUMMARY_SIZE))
    _go_forward(grid, belief, counts, levels, precision, kept)
    look_back(grid, belief, counts, levels, precision, kept, 0, summaries)
    return summaries
