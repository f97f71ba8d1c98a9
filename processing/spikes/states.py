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
_MOST_RIPPLE = 0.4  # in log likelihood

# Rows of Grid.states
DEPTH, COST, TURN_RE, TURN_IM, STAY, SPREAD, ENTER, LEAVE, SHARE = range(9)
SWING_RE, SWING_IM, MOST_LEVEL, CHANGE, PRIOR = range(9, 14)


class Grid(NamedTuple):
    """The fixed tables for a band. A state's index is kind * cells + cell.

    ``demodulation`` holds the cosines and then the sines that carry each of a step's bins to
    the step's end.
    """

    frequencies: Array
    demodulation: Array
    states: Array
    step_s: float


@lru_cache(maxsize=8)
def make_grid(band: Band) -> Grid:
    """Lay out the states for a band. The tables are shared, and never written to."""
    step_s = 1 / step_rate_hz(band)
    low, high = np.sqrt(band)
    count = 8 * max(1, round(2 * (high - low) / _SPACING / 8))
    frequency = np.linspace(low, high, count) ** 2
    spacing = 2 * (high - low) / (count - 1)
    ages = (BINS_PER_STEP - 0.5 - np.arange(BINS_PER_STEP)) / BINS_PER_STEP
    turn = 2 * np.pi * frequency * step_s
    phasors = np.exp(1j * np.outer(ages, turn))
    demodulation = np.vstack([phasors.real, phasors.imag]).astype(np.float32)
    cell_prior = frequency**-0.5 / np.sum(frequency**-0.5)  # even in log frequency
    flow = ABSENT_PRIOR / ABSENT_LIFETIME_S + sum(k.prior / k.lifetime_s for k in _KINDS)
    changes = sum(kind.prior / kind.steadiness_s for kind in _KINDS)
    states = np.zeros((PRIOR + 1, KIND_COUNT, count))
    for index, kind in enumerate(_KINDS):
        table = states[:, index]
        table[DEPTH] = kind.depth
        if index == PULSES:
            # Pulses fit their harmonics too, but fill less of a longer cycle: the lowest wins.
            table[DEPTH] = np.clip(kind.depth * low * high / frequency, 1.0, 20.0)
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
    return Grid(frequency, demodulation, states.reshape(len(states), -1).astype(np.float32), step_s)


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
