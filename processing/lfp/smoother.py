"""The LFP's frequency, from four `phase_smoother` models that differ in how fast it may change.

At each frame the models are averaged by their probability, given how well each predicts the phases
of the frames before and after. Time is in frames, and angles are in radians.
"""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp import ridge
from oscitrack.processing.lfp.bank import Bank
from oscitrack.processing.phase_smoother import (
    MEASUREMENT,
    STEP,
    PhaseModel,
    smooth_phase,
    start_anew,
)

# The columns of a followed frame, in the units of a track. The phase is unwrapped.
FIELDS = ("frequency", "frequency_sd", "amplitude", "phase", "presence", "modulation")
FREQUENCY, FREQUENCY_SD, AMPLITUDE, PHASE, PRESENCE, MODULATION = range(6)

# The values below were chosen by trial on simulated scenes like those of benchmarks/lfp.py.
# The models go from a steady frequency to one that jitters from cycle to cycle.
_SLOPE_SDS = (0.012, 0.07, 0.25, 0.25)
_SLOPE_KEPT = (0.97, 0.94, 0.73, 0.3)  # the share of the slope that is left after a frame
_FREQUENCY_NOISES = (0.0, 0.0, 0.0, 0.08)
_PRIORS = (0.02, 0.15, 0.79, 0.04)  # each model's probability when a rhythm begins
_SWITCH = 0.01  # the probability, in each frame, that the model is drawn anew from the priors
# In a weak frame the phase is no longer linear in the noise, and the ridge's own frequency is more
# reliable. These are the frame weights at which each model's frequency and the ridge's count alike.
_EVEN_WEIGHTS = (0.0, 30.0, 30.0, 0.0)
_ABSENT = 0.05  # the filters start anew below this presence,
_JUMP_BINS = 4.0  # and where the ridge moves further than this
_START_PHASE_VARIANCE = 10.0  # an s.d. of half a cycle, so the phase is unknown
_START_SD_BINS = 2.0
_LARGEST_SQUARE = 40.0  # of an innovation in s.d., so that one bad frame rules no model out
# Jitter too quick to follow shows as phase residuals that are larger than the noise explains. The
# frequency's variance is a sum of the models' and of that excess. These were fitted for 95%
# coverage, on ten kinds of wave at three heights in real LFP.
_RESIDUAL_MODEL = 2
_MODEL_SHARE, _EXCESS_SHARE, _NOISE_SHARE = 0.68, 1.35, 0.48
_RESIDUAL_FRAMES, _QUIET_FRAMES = 60, 15.0  # the running mean's memory, and its start at zero

_MODELS = len(_PRIORS)
_TWO_PI = 2 * math.pi
# What each model carries from its last frame. The ridge's bin and phase are the same for all.
_NUMBERS = ("probability", "ridge_bin", "ridge_phase", "excess_sum", "excess_weight")
_CARRIED = np.dtype([("step", STEP), *((name, float) for name in _NUMBERS)])


def fresh_state(bank: Bank, channels: int) -> tuple[Array, Array]:
    """What `follow` carries for each channel: the ridge's probabilities, and the models' states."""
    belief = np.zeros((channels, bank.last - bank.first + 2))
    belief[:, :-1], belief[:, -1] = 0.2 / (belief.shape[1] - 1), 0.8
    return belief, np.zeros((channels, _MODELS), _CARRIED)


@kernel
def follow(
    spectra: Array,
    ratios: Array,
    gains: Array,
    bank: Bank,
    seen: Array,
    filled: Array,
    batch: int,
    lag: int,
    beliefs: Array,
    carried: Array,
    out: Array,
) -> None:
    """Follow several series of frames, which lie end to end between the offsets in ``seen``.

    Each fills its part of ``out``, between the offsets in ``filled``, for its first frames: a batch
    at a time, from the frames up to ``lag`` past that. Its state is left just after its part.
    """
    for series in range(len(beliefs)):
        count, belief = filled[series + 1] - filled[series], beliefs[series]
        for first in range(0, count, batch):
            start, kept = seen[series] + first, min(batch, count - first)
            stop, place = min(start + batch + lag, seen[series + 1]), filled[series] + first
            readings = np.empty((stop - start, 6))
            ridge.find_ridge(ratios[start:stop], bank, belief, kept, readings)
            ridge.read_ridge(spectra[start:stop], ratios[start:stop], gains, bank, readings)
            _smooth(readings, bank, carried[series], out[place : place + kept])


@inline_kernel
def wrapped(angle: float) -> float:
    """The same angle, from -pi to pi."""
    return angle - _TWO_PI * np.floor(angle / _TWO_PI + 0.5)


@kernel
def _smooth(readings: Array, bank: Bank, carried: Array, out: Array) -> None:
    """Smooth each run of frames between two fresh starts. With no rhythm, a run is one frame."""
    per_bin = _TWO_PI * bank.hop / bank.size
    measurements = _unwrap(readings, per_bin, carried[0].ridge_bin, carried[0].ridge_phase)
    start = 0
    while start < len(out):
        stop = start + 1
        while stop < len(readings) and not measurements[stop].starts:
            stop += 1
        if stop == start + 1 and measurements[start].starts:
            _lone_frame(readings[start], measurements[start], bank, out[start])
            if stop == len(out):
                _carry_lone_frame(readings[start], measurements[start], per_bin, carried)
        else:
            run = slice(start, stop)
            _smooth_run(readings[run], measurements[run], bank, carried, out[run])
        start = stop


@kernel
def _lone_frame(reading: Array, measured: np.record, bank: Bank, out: Array) -> None:
    """What `_smooth_run` comes to for a single frame, on which all the models agree."""
    bin_hz, gain = bank.rate_hz / bank.size, measured.weight * _START_PHASE_VARIANCE
    phase = measured.start_phase + gain / (gain + 1) * (measured.phase - measured.start_phase)
    variance = _MODEL_SHARE * (_START_SD_BINS * bin_hz) ** 2
    _write_frame(reading, bank, phase, reading[ridge.BIN] * bin_hz, variance, 0.0, out)


@kernel
def _carry_lone_frame(reading: Array, measured: np.record, per_bin: float, carried: Array) -> None:
    """What `_smooth_run` leaves after a single frame. Live, nearly every frame is one."""
    for model in range(_MODELS):
        own = carried[model]
        start_anew(_dynamics(model, per_bin), measured, own.step)
        own.ridge_bin, own.ridge_phase = reading[ridge.BIN], measured.start_phase
        own.probability, own.excess_sum, own.excess_weight = _PRIORS[model], 0.0, 0.0


@kernel
def _dynamics(model: int, per_bin: float) -> PhaseModel:
    kept, variance = _SLOPE_KEPT[model], _SLOPE_SDS[model] ** 2
    start = _START_PHASE_VARIANCE, (_START_SD_BINS * per_bin) ** 2, variance
    return PhaseModel(kept, _FREQUENCY_NOISES[model], variance * (1 - kept**2), *start)


@kernel
def _smooth_run(
    readings: Array, measurements: Array, bank: Bank, carried: Array, out: Array
) -> None:
    """Run each model over the frames' readings, and average them into ``out``."""
    per_bin, last = _TWO_PI * bank.hop / bank.size, len(out) - 1
    steps = np.empty((_MODELS, len(readings)), STEP)
    for model in range(_MODELS):
        own = carried[model]
        smooth_phase(_dynamics(model, per_bin), measurements, own.step, steps[model])
        own.step = steps[model, last]
        own.ridge_bin, own.ridge_phase = readings[last, ridge.BIN], measurements[last].start_phase
    weights = _model_weights(measurements, steps, carried, last)
    jitter = _jitter(measurements[: len(out)], steps[_RESIDUAL_MODEL], carried[_RESIDUAL_MODEL])
    _average(readings, bank, steps, weights, jitter, out)


@kernel
def _unwrap(readings: Array, per_bin: float, last_bin: float, last_phase: float) -> Array:
    """Each frame's measurement. The ridge's frequency tells how many whole cycles have passed."""
    measurements = np.empty(len(readings), MEASUREMENT)
    for frame in range(len(readings)):
        measured, ridge_bin = measurements[frame], readings[frame, ridge.BIN]
        expected = last_phase + per_bin * (ridge_bin + last_bin) / 2
        phase = expected + wrapped(readings[frame, ridge.PHASE] - expected)
        measured.phase = phase + readings[frame, ridge.PHASE_CORRECTION]
        measured.weight = readings[frame, ridge.WEIGHT]
        jumps = abs(ridge_bin - last_bin) > _JUMP_BINS
        measured.starts = jumps or readings[frame, ridge.PRESENCE] < _ABSENT
        measured.start_phase, measured.start_frequency = phase, per_bin * ridge_bin
        last_bin, last_phase = ridge_bin, phase
    return measurements


@kernel
def _model_weights(measurements: Array, steps: Array, carried: Array, last: int) -> Array:
    """The forward-backward algorithm over the models. Weights are (frames, models), unscaled."""
    frames = len(measurements)
    work = np.empty((2 * frames + 1, _MODELS))
    weights, likelihood, later = work[:frames], work[frames:-1], work[-1]
    for frame in range(frames):
        total = 0.0
        for model in range(_MODELS):
            step, prior = steps[model, frame], _PRIORS[model]
            if not measurements[frame].starts:
                before = weights[frame - 1, model] if frame else carried[model].probability
                prior += (1 - _SWITCH) * (before - prior)
            square = min(step.innovation**2 * step.precision, _LARGEST_SQUARE)
            likelihood[frame, model] = math.exp(-square / 2) * math.sqrt(step.precision)
            weights[frame, model] = prior * likelihood[frame, model]
            total += weights[frame, model]
        for model in range(_MODELS):
            weights[frame, model] /= total
    for model in range(_MODELS):
        carried[model].probability, later[model] = weights[last, model], 1.0
    for frame in range(frames - 1, -1, -1):
        total = 0.0
        for model in range(_MODELS):
            weights[frame, model] *= later[model]
            later[model] *= likelihood[frame, model]
            total += _PRIORS[model] * later[model]
        switch = 1.0 if measurements[frame].starts else _SWITCH
        for model in range(_MODELS):
            later[model] = (1 - switch) * later[model] / total + switch
    return weights


@kernel
def _jitter(measurements: Array, steps: Array, carried: np.record) -> Array:
    """The variance of the frequency that is too quick to follow, since the rhythm began."""
    variances, kept = np.empty(len(measurements)), 1 - 1 / _RESIDUAL_FRAMES
    for frame in range(len(measurements)):
        measured = measurements[frame]
        square = min((measured.phase - steps[frame].smoothed_phase) ** 2, 1.0)
        excess = square - _NOISE_SHARE / (measured.weight + 3)
        trust = measured.weight / (measured.weight + 10)
        carried.excess_sum = kept * carried.excess_sum + trust * excess
        carried.excess_weight = kept * carried.excess_weight + trust
        if measured.starts:
            carried.excess_sum = carried.excess_weight = 0.0
        mean = carried.excess_sum / (carried.excess_weight + _QUIET_FRAMES)
        variances[frame] = _EXCESS_SHARE * max(mean, 0.0)
    return variances


@kernel
def _average(
    readings: Array, bank: Bank, steps: Array, weights: Array, jitter: Array, out: Array
) -> None:
    """The models' weighted mean. Its variance includes their disagreement."""
    frames_hz = bank.rate_hz / bank.hop
    to_hz, bin_hz = frames_hz / _TWO_PI, bank.rate_hz / bank.size
    for frame in range(len(out)):
        ridge_frequency = readings[frame, ridge.BIN] * bin_hz / to_hz
        total = phase = frequency = square = slope = 0.0
        for model in range(_MODELS):
            step, weight, even = steps[model, frame], weights[frame, model], _EVEN_WEIGHTS[model]
            ridge_share = even / (even + readings[frame, ridge.WEIGHT])
            own = step.smoothed_frequency
            own += ridge_share * (ridge_frequency - own)
            total += weight
            phase += weight * step.smoothed_phase
            frequency += weight * own
            square += weight * (own**2 + step.frequency_variance)
            slope += weight * step.smoothed_slope
        frequency, slope = frequency / total, slope / total * to_hz * frames_hz
        variance = _MODEL_SHARE * max(square / total - frequency**2, 1e-12)
        variance = (variance + jitter[frame]) * to_hz**2
        hz = frequency * to_hz
        _write_frame(readings[frame], bank, phase / total, hz, variance, slope, out[frame])


@kernel
def _write_frame(
    reading: Array, bank: Bank, phase: float, hz: float, variance: float, slope: float, out: Array
) -> None:
    bin_hz, presence = bank.rate_hz / bank.size, reading[ridge.PRESENCE]
    band_variance = ((bank.high - bank.low) * bin_hz) ** 2 / 12  # of a uniform distribution
    out[FREQUENCY] = min(max(hz, bank.low * bin_hz), bank.high * bin_hz)
    out[FREQUENCY_SD] = math.sqrt(variance + (1 - presence) ** 2 * band_variance)
    out[AMPLITUDE], out[PHASE] = reading[ridge.AMPLITUDE], phase
    out[PRESENCE], out[MODULATION] = presence, slope
