"""The states among which the search chooses: each a kind of rhythm at one frequency."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ive

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.bins import BINS_PER_STEP, step_rate_hz


class Kind(NamedTuple):
    """A kind of modulation, with a firing rate proportional to exp(depth * cos(phase))."""

    depth: float
    jitter: float  # phase variance gained in a cycle, rad²
    wander: float  # frequency variance gained in a second, Hz² for each Hz
    prior: float
    lifetime_s: float
    steadiness_s: float  # how long it takes to change its kind and keep its frequency


PULSES = 3  # the kind that is a burst in each cycle
_RHYTHMS = (
    Kind(0.22, 0.10, 0.002, 0.03, 200.0, 30.0),
    Kind(0.50, 0.01, 0.060, 0.06, 60.0, 30.0),
    Kind(0.95, 0.01, 0.070, 0.08, 30.0, 30.0),
    Kind(3.00, 0.02, 0.020, 0.03, 30.0, 30.0),
    Kind(0.30, 0.90, 0.002, 0.03, 200.0, 30.0),
    Kind(0.65, 0.70, 0.005, 0.03, 100.0, 30.0),
    Kind(1.50, 0.50, 0.020, 0.03, 30.0, 30.0),
)
# The last two count as no rhythm. A rest remembers the frequency, so that a rhythm is quickly
# found again, and no weak one is needed to bridge the gap. Lone bursts and pauses forget their
# phase within a cycle, and are here so that no rhythm is needed to explain them.
_REST = Kind(0.0, 5.0, 0.01, 0.1, 60.0, 10.0)
_TRANSIENT = Kind(1.5, 5.0, 0.0, 0.01, 1.0, math.inf)
_KINDS = (*_RHYTHMS, _REST, _TRANSIENT)
RHYTHM_COUNT, KIND_COUNT = len(_RHYTHMS), len(_KINDS)
ABSENT_PRIOR = 1 - sum(kind.prior for kind in _KINDS)
# What ends goes into one pool, from which all kinds begin. No rhythm passes through it so often
# that it takes most of what is there: a rhythm seldom leaps straight to another frequency.
ABSENT_LIFETIME_S = 2.0
_SPACING = 0.06  # between frequencies, in Hz at 1 Hz; it grows as the square root
# How far the frequencies reach beyond the band: by these factors, and by at least so many cells.
# Further below it, since the harmonics of bursts there fall inside.
_BELOW, _ABOVE, _GUARD_CELLS = 1.5, 1.2, 4
_NEAR = (0.25, 0.4)  # below the top, as a share: a rhythm above could leak in, or could not
_MOST_RIPPLE = 0.4  # in log likelihood

# Rows of Grid.states
DEPTH, COST, TURN_RE, TURN_IM, STAY, SPREAD, ENTER, LEAVE, SHARE = range(9)
SWING_RE, SWING_IM, MOST_LEVEL, CHANGE, ABOVE, APART, PRIOR = range(9, 16)


class Grid(NamedTuple):
    """The fixed tables for a band. A state's index is kind * cells + cell.

    The frequencies reach beyond the band, so that a rhythm just outside has states of its own and
    is not taken for one at the edge. ``inside`` is how far each counts as within the band.
    ``demodulation`` holds the cosines and then the sines that carry each of a step's bins to
    the step's end.
    """

    frequencies: Array
    inside: Array
    demodulation: Array
    states: Array
    step_s: float


def aligned_zeros(*shape: int) -> Array:
    """Single-precision zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 16, np.float32)
    start = -room.ctypes.data % 64 // room.itemsize
    return room[start : start + size].reshape(shape)


@lru_cache(maxsize=8)
def make_grid(band: Band) -> Grid:
    """Lay out the states for a band. The tables are shared, and never written to."""
    step_s = 1 / step_rate_hz(band)
    first, last = np.sqrt(band)
    low = min(first / math.sqrt(_BELOW), first - _GUARD_CELLS * _SPACING / 2)
    high = max(last * math.sqrt(_ABOVE), last + _GUARD_CELLS * _SPACING / 2)
    count = 8 * max(1, round(2 * (high - low) / _SPACING / 8))
    roots = np.linspace(low, high, count)
    frequency, spacing = roots**2, 2 * (high - low) / (count - 1)
    cells_beyond = 2 * np.maximum(first - roots, roots - last) / spacing
    inside = np.clip(1.5 - cells_beyond, 0, 1).astype(np.float32)
    ages = (BINS_PER_STEP - 0.5 - np.arange(BINS_PER_STEP)) / BINS_PER_STEP
    turn = 2 * np.pi * frequency * step_s
    phasors = np.exp(1j * np.outer(ages, turn))
    demodulation = np.vstack([phasors.real, phasors.imag]).astype(np.float32)
    # Even in log frequency. The band has each kind's prior, and what lies beyond comes on top.
    cell_prior = 1 / roots / max(np.sum(inside / roots), np.sum(1 / roots) / 2)
    flow = cell_prior.sum() * sum(kind.prior / kind.lifetime_s for kind in _KINDS)
    flow += ABSENT_PRIOR / ABSENT_LIFETIME_S
    changes = sum(kind.prior / kind.steadiness_s for kind in _KINDS)
    states = np.zeros((PRIOR + 1, KIND_COUNT, count))
    states[ABOVE, :RHYTHM_COUNT] = (1 - inside) * (roots > last)
    states[APART] = np.clip((1 - frequency / band[1] - _NEAR[0]) / (_NEAR[1] - _NEAR[0]), 0, 1)
    for index, kind in enumerate(_KINDS):
        table = states[:, index]
        table[DEPTH] = kind.depth
        if index == PULSES:
            # Pulses fit their harmonics too, but fill less of a longer cycle: the lowest wins.
            table[DEPTH] = np.clip(kind.depth * first * last / frequency, 1.0, 20.0)
        bessel = ive(np.arange(3)[:, None], table[DEPTH])
        table[COST] = np.log(bessel[0]) + table[DEPTH]
        swing = 2 * bessel[1] / bessel[0] * phasors.sum(axis=0)
        table[SWING_RE], table[SWING_IM] = swing.real, swing.imag
        # The expected count leaves out the waveform's harmonics, which cancel over a cycle.
        # Within one, they would pass for evidence if it held more spikes than this.
        spikes_per_cycle = _MOST_RIPPLE * 2 * np.pi * bessel[0] / (bessel[2] + 1e-9)
        table[MOST_LEVEL] = spikes_per_cycle * frequency * step_s / BINS_PER_STEP
        coherence = np.exp(-kind.jitter * frequency * step_s / 2)
        table[TURN_RE], table[TURN_IM] = coherence * np.cos(turn), coherence * np.sin(turn)
        table[LEAVE] = step_s / kind.lifetime_s
        table[SPREAD, :-1] = min(0.33, kind.wander * step_s / (2 * spacing**2))
        table[CHANGE] = step_s / kind.steadiness_s
        table[SHARE] = kind.prior / kind.steadiness_s / changes
        table[STAY] = 1 - table[LEAVE] - table[CHANGE] - table[SPREAD] - np.roll(table[SPREAD], 1)
        table[PRIOR] = kind.prior * cell_prior
        table[ENTER] = table[PRIOR] / kind.lifetime_s / flow
    flat = aligned_zeros(len(states), KIND_COUNT * count)
    flat[:] = states.reshape(flat.shape)
    return Grid(frequency, inside, demodulation, flat, step_s)


def tethered(grid: Grid, mean_hz: float, variance: float) -> Grid:
    """The grid with a pull on the frequency towards a mean, about which it has this variance.

    A random walk that loses weight with the square of its distance from a point, given that it
    lasts, is an Ornstein-Uhlenbeck process about that point.
    """
    frequency, states = grid.frequencies, grid.states.copy()
    spacing = np.gradient(frequency)
    roomy = 1.3 * variance + 1.7 * np.interp(mean_hz, frequency, spacing) ** 2
    distance = np.minimum((frequency - mean_hz) ** 2 / roomy, 16)
    pull = np.tile(spacing**2 / (4 * roomy) * (distance - 2), KIND_COUNT)
    states[STAY] -= np.minimum(states[SPREAD] * pull, 0.2)
    return grid._replace(states=states)
