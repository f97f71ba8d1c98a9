"""The ways in which a rhythm's frequency may move, from steady to rough. The data choose.

The state is (phase, mean frequency, four terms of a wander). The frequency is the mean, a slow
random walk, plus the wander, which is white noise through a Butterworth low-pass. The phase
gains 2π times the frequency, and a jitter of its own.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from oscitrack.processing.estimate import Array

SIZE = 6
# The matrices of one motion
TRANSITION, NOISE, START = range(3)

_DRIFT_S = 200.0  # the mean frequency takes this long to move as far as the wander does
_START_VARIANCE = (10.0, 2.0)  # rad², Hz²: about a first guess, and wide enough to forget it


class Motion(NamedTuple):
    """One prior on the path of the phase."""

    order: int
    cutoff_hz: float
    sd_hz: float
    jitter: float  # rad²/s


MOTIONS = tuple(
    Motion(*values)
    for family in (
        product([4], [0.2, 0.3, 0.45, 0.65, 1.0], [0.1, 0.2, 0.33, 0.55, 1.0], [0.0]),
        product([2], [0.05, 0.15, 0.4, 1.0], [0.05, 0.15, 0.4, 1.0], [0.0]),
        product([2], [0.15, 0.6], [0.15, 0.4, 1.0], [0.15]),
        product([1], [0.05, 0.4], [0.2, 0.5, 1.2], [0.0, 0.5]),
        product([1], [0.05], [0.02], [0.0, 0.05, 0.3, 1.5]),
        product([1], [0.1], [0.4], [1.5]),
    )
    for values in family
)
# Middling in every way: used until the data have spoken.
_MIDDLING = Motion(2, 0.4, 0.4, 0.0)
FIRST_MOTION = MOTIONS.index(_MIDDLING)


def _log_prior(motion: Motion) -> float:
    """Favour the middling and the smooth, by no more than some seconds of data overturn.

    A few seconds of any rhythm look steady, and noise is easily taken for roughness.
    """
    ratios = np.log([motion.cutoff_hz / _MIDDLING.cutoff_hz, motion.sd_hz / _MIDDLING.sd_hz])
    distance = 2.5 * np.sum(np.log1p(ratios**2))  # Student's t, with four degrees of freedom
    return float(np.log2(motion.order) - distance - 2 * bool(motion.jitter))


LOG_PRIOR = np.array([_log_prior(motion) for motion in MOTIONS])


def _discretize(motion: Motion, interval_s: float) -> Array:
    order, end = motion.order, 2 + motion.order
    poles = np.exp(1j * np.pi * (2 * np.arange(order) + order + 1) / (2 * order))
    companion = np.eye(order, k=1)
    companion[-1] = -np.poly(poles).real[:0:-1]
    drift, noise, start = np.zeros((3, SIZE, SIZE))
    drift[0, 1:3] = 2 * np.pi
    drift[2:end, 2:end] = 2 * np.pi * motion.cutoff_hz * companion
    noise[end - 1, end - 1] = 1.0
    start[2:end, 2:end] = solve_continuous_lyapunov(drift[2:end, 2:end], -noise[2:end, 2:end])
    scale = motion.sd_hz**2 / start[2, 2]
    noise, start = noise * scale, start * scale
    noise[0, 0], noise[1, 1] = motion.jitter, motion.sd_hz**2 / _DRIFT_S
    start[0, 0], start[1, 1] = _START_VARIANCE
    # Van Loan's method gives the transition and its noise in one exponential.
    both = expm(interval_s * np.block([[-drift, noise], [np.zeros_like(drift), drift.T]]))
    transition = both[SIZE:, SIZE:].T
    return np.stack([transition, transition @ both[:SIZE, SIZE:], start])


@lru_cache(maxsize=8)
def motion_matrices(interval_s: float) -> Array:
    """The matrices of every motion, shaped (motions, 3, SIZE, SIZE). Shared: never write to it."""
    return np.stack([_discretize(motion, interval_s) for motion in MOTIONS])
