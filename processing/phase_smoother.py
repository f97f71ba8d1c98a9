"""The Kalman smoother of a rhythm's phase, frequency and slope, for the LFP and limb trackers.

Time is in steps and angles are in radians. The slope is the frequency's rate of change.

    x = (phase, frequency, slope)           | 1  1  1/2        |
    x[k+1] = F x[k] + w[k]              F = | 0  1  1          |
    y[k] = phase[k] + v[k]                  | 0  0  slope_kept |

The variance of v[k] is 1 / weight[k]. The noise w is white noise in the frequency and in the slope,
integrated over one step. Its covariance is

                        | 1/3  1/2  0 |                 | 1/20  1/8  1/6 |
    Q = frequency_noise | 1/2  1    0 |  +  slope_noise | 1/8   1/3  1/2 |
                        | 0    0    0 |                 | 1/6   1/2  1   |

The forward pass is the Kalman filter. With H = (1, 0, 0), and x and P as predicted for step k:

    innovation e = y - H x,   precision = 1 / (H P H' + 1 / weight),   gain K = P H' precision
    next x = F (x + K e),     next P = F (P - K H P) F' + Q

The backward pass is the modified Bryson-Frazier smoother, which inverts no matrix. It carries a
vector r and a matrix N, which are zero after the last step. With L = I - K H:

    r = H' precision e + L' F' r,   N = H' precision H + L' F' N F L
    smoothed x = x + P r,           smoothed P = P - P N P
"""

from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array


class PhaseModel(NamedTuple):
    """The terms of F and Q, and the variances with which the filter starts."""

    slope_kept: float
    frequency_noise: float
    slope_noise: float
    start_phase_variance: float
    start_frequency_variance: float
    start_slope_variance: float


class State(NamedTuple):
    """A vector such as x, K or r."""

    phase: float
    frequency: float
    slope: float


class Symmetric(NamedTuple):
    """A matrix such as P or N. The letters name a row and a column: phase, frequency, slope."""

    pp: float
    pf: float
    ps: float
    ff: float
    fs: float
    ss: float


# The input at each step. The phase is unwrapped, and has a weight of 0 where it is missing. Where
# `starts` is set, the filter forgets the past and starts from `start_phase` and `start_frequency`.
_MEASURED = ("phase", "weight", "start_phase", "start_frequency")
MEASUREMENT = np.dtype([*((name, float) for name in _MEASURED), ("starts", bool)], align=True)

# The output at each step: the predicted x and P, the innovation, and the smoothed values.
_SMOOTHED = ("smoothed_phase", "smoothed_frequency", "smoothed_slope", "frequency_variance")
_STEP_FIELDS = (*State._fields, *Symmetric._fields, "innovation", "precision", *_SMOOTHED)
STEP = np.dtype([(name, float) for name in _STEP_FIELDS])


@kernel
def smooth_phase(model: PhaseModel, measurements: Array, last: np.record, steps: Array) -> None:
    """Fill a `STEP` for each `MEASUREMENT`. ``last`` is the step just before these, if any."""
    x, p = _predict(model, _state(last), _covariance(last), last.innovation, last.precision)
    for index in range(len(steps)):
        measured, step = measurements[index], steps[index]
        if measured.starts:
            start_anew(model, measured, step)
        else:
            _measure(x, p, measured, step)
        x, p = _predict(model, _state(step), _covariance(step), step.innovation, step.precision)

    nothing = State(0.0, 0.0, 0.0), Symmetric(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    r, n = nothing
    for index in range(len(steps) - 1, -1, -1):
        step = steps[index]
        r, n = _step_back(model.slope_kept, step, r, n)
        x, p = _state(step), _covariance(step)
        change, with_frequency = _times(p, r), State(p.pf, p.ff, p.fs)
        step.smoothed_phase = x.phase + change.phase
        step.smoothed_frequency = x.frequency + change.frequency
        step.smoothed_slope = x.slope + change.slope
        step.frequency_variance = p.ff - _dot(with_frequency, _times(n, with_frequency))
        if measurements[index].starts:
            r, n = nothing


@kernel
def start_anew(model: PhaseModel, measured: np.record, step: np.record) -> None:
    """The forward pass's step where the filter forgets the past."""
    pp, ff = model.start_phase_variance, model.start_frequency_variance
    p = Symmetric(pp, 0.0, 0.0, ff, 0.0, model.start_slope_variance)
    _measure(State(measured.start_phase, measured.start_frequency, 0.0), p, measured, step)


@kernel
def _measure(x: State, p: Symmetric, measured: np.record, step: np.record) -> None:
    step.phase, step.frequency, step.slope = x
    step.pp, step.pf, step.ps, step.ff, step.fs, step.ss = p
    step.innovation = measured.phase - x.phase
    step.precision = measured.weight / (measured.weight * p.pp + 1)


@kernel
def _predict(
    model: PhaseModel, x: State, p: Symmetric, innovation: float, precision: float
) -> tuple[State, Symmetric]:
    """Correct x and P by a step's innovation, and predict those of the next step."""
    gain = State(p.pp * precision, p.pf * precision, p.ps * precision)
    phase = x.phase + gain.phase * innovation
    frequency = x.frequency + gain.frequency * innovation
    slope = x.slope + gain.slope * innovation
    pp, pf, ps = p.pp - gain.phase * p.pp, p.pf - gain.phase * p.pf, p.ps - gain.phase * p.ps
    ff, fs = p.ff - gain.frequency * p.pf, p.fs - gain.frequency * p.ps
    ss = p.ss - gain.slope * p.ps

    kept, frequency_noise, slope_noise = model.slope_kept, model.frequency_noise, model.slope_noise
    top = State(pp + pf + ps / 2, pf + ff + fs / 2, ps + fs + ss / 2)  # the first row of F P
    return State(phase + frequency + slope / 2, frequency + slope, kept * slope), Symmetric(
        pp=top.phase + top.frequency + top.slope / 2 + frequency_noise / 3 + slope_noise / 20,
        pf=top.frequency + top.slope + frequency_noise / 2 + slope_noise / 8,
        ps=kept * top.slope + slope_noise / 6,
        ff=ff + 2 * fs + ss + frequency_noise + slope_noise / 3,
        fs=kept * (fs + ss) + slope_noise / 2,
        ss=kept**2 * ss + slope_noise,
    )


@kernel
def _step_back(kept: float, step: np.record, r: State, n: Symmetric) -> tuple[State, Symmetric]:
    """Carry r and N back through F, and then through the step's measurement."""
    last_of_f = State(0.5, 1.0, kept)  # its last column
    r = State(r.phase, r.phase + r.frequency, _dot(last_of_f, r))
    last = _times(n, last_of_f)
    ff, fs, ss = n.pp + 2 * n.pf + n.ff, last.phase + last.frequency, _dot(last_of_f, last)
    n = Symmetric(n.pp, n.pp + n.pf, last.phase, ff, fs, ss)

    precision = step.precision
    first_of_l = State(1 - step.pp * precision, -step.pf * precision, -step.ps * precision)
    first = _times(n, first_of_l)  # the other columns of L are those of the identity
    r = State(precision * step.innovation + _dot(first_of_l, r), r.frequency, r.slope)
    return r, Symmetric(
        precision + _dot(first_of_l, first), first.frequency, first.slope, ff, fs, ss
    )


@kernel
def _state(step: np.record) -> State:
    return State(step.phase, step.frequency, step.slope)


@kernel
def _covariance(step: np.record) -> Symmetric:
    return Symmetric(step.pp, step.pf, step.ps, step.ff, step.fs, step.ss)


@kernel
def _dot(a: State, b: State) -> float:
    return a.phase * b.phase + a.frequency * b.frequency + a.slope * b.slope


@kernel
def _times(m: Symmetric, v: State) -> State:
    return State(
        m.pp * v.phase + m.pf * v.frequency + m.ps * v.slope,
        m.pf * v.phase + m.ff * v.frequency + m.fs * v.slope,
        m.ps * v.phase + m.fs * v.frequency + m.ss * v.slope,
    )
