"""The extended Kalman filter and smoother of Kim & McNames (2006), Sections II-A to II-D."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.runs import overlapping_pieces
from oscitrack.processing.spikes.bins import CentredTrain

PAPER_RATE_HZ = 1000.0

_PIECE_S, _MARGIN_S = 200.0, 20.0  # the adjoint forgets within seconds
_LAG_WINDOW_S = 5.0
_SMALL_TURN, _EXACT_EVERY = 0.1, 256
# Entries of the filter's state
_ANGLE, _DEVIATION, _P11, _P12, _P22, _COS, _SIN, _AGE = range(8)
# What the filter keeps of each sample for the smoother, beside the prediction and its covariance
_SLOPE, _ERROR, _PULL, KEPT_SIZE = range(5, 9)


@dataclass(frozen=True)
class KalmanSettings:
    """Table I, with the λ of Figure 4: the table's 100 is a misprint."""

    mean_hz: float | None = None  # 6 Hz where the band holds it
    noise_ratio: float = 0.01  # λ = r/q, at 1 kHz
    cutoff_hz: float = 0.2
    start_variance: float = 0.1
    amplitude_per_s: float | None = None  # by equation 14
    rate_hz: float = PAPER_RATE_HZ


class Model(NamedTuple):
    """Equation 9, in samples: angles are in radians, and frequencies in radians a sample."""

    amplitude: float
    carrier: float
    lowest: float  # limits of the deviation from the carrier
    highest: float
    decay: float  # γ
    process_noise: float
    measurement_noise: float


def estimate_amplitude(train: CentredTrain, band: Band) -> float:
    """Equation 14, in spikes/s: the sinusoid that has all the band's power.

    A band's integral of the Blackman-Tukey spectrum is the mean product of the signal and its
    copy through the lag window times an ideal band-pass. Ten bins to a cycle suffice for that.
    """
    coarse = train.at_rate(min(train.rate_hz, 10 * band[1]))
    reach = round(_LAG_WINDOW_S / 2 * coarse.rate_hz)
    lags = np.arange(-reach, reach + 1)
    low, high = 2 * np.array(band) / coarse.rate_hz
    taps = (high * np.sinc(high * lags) - low * np.sinc(low * lags)) * np.blackman(len(lags))
    total = 0.0
    for piece in overlapping_pieces(coarse.length, 1 << 16, reach):
        values = coarse.read(piece.start, piece.stop)
        total += np.sum((values * oaconvolve(values, taps, "same"))[piece.kept])
    return math.sqrt(2 * max(total, 0.0) / coarse.length) * coarse.rate_hz


def make_model(train: CentredTrain, band: Band, settings: KalmanSettings) -> Model:
    """The model for settings whose mean frequency and amplitude are filled in."""
    assert settings.mean_hz is not None and settings.amplitude_per_s is not None
    step_s, variance = 1 / train.rate_hz, train.variance()
    turn = 2 * math.pi * step_s
    # The variance of a bin follows its width. The frequency's freedom must not.
    q = variance * train.rate_hz / PAPER_RATE_HZ / settings.noise_ratio
    return Model(
        amplitude=settings.amplitude_per_s * step_s,
        carrier=turn * settings.mean_hz,
        lowest=turn * (band[0] - settings.mean_hz),
        highest=turn * (band[1] - settings.mean_hz),
        decay=1 - turn * settings.cutoff_hz,
        process_noise=q * step_s**3,
        measurement_noise=variance,
    )


def new_state(start_variance: float, rate_hz: float) -> Array:
    """Equation 10."""
    state = np.zeros(_AGE + 1)
    state[_P11], state[_P22], state[_COS] = start_variance, start_variance / rate_hz**2, 1.0
    return state


@kernel
def filter_block(model: Model, state: Array, values: Array, kept: Array, out: Array) -> None:
    """Equation 11. The rows of ``out`` get the sine's argument and the unclipped deviation."""
    angle, deviation = state[_ANGLE], state[_DEVIATION]
    p11, p12, p22 = state[_P11], state[_P12], state[_P22]
    cosine, sine, age = state[_COS], state[_SIN], int(state[_AGE])
    carrier_cos, carrier_sin = math.cos(model.carrier), math.sin(model.carrier)
    for index in range(len(values)):
        slope = model.amplitude * cosine
        inverse = 1 / (model.measurement_noise + slope * slope * p11)
        pull = slope * inverse
        error = values[index] - model.amplitude * sine
        row = kept[index]
        row[_ANGLE], row[_DEVIATION] = angle, deviation
        row[_P11], row[_P12], row[_P22] = p11, p12, p22
        row[_SLOPE], row[_ERROR], row[_PULL] = slope, error, pull
        turn = p11 * error * pull
        deviation += p12 * error * pull
        out[0, index], out[1, index] = angle + turn, deviation
        shrink = model.measurement_noise * inverse
        p11, p12, p22 = p11 * shrink, p12 * shrink, p22 - p12 * p12 * slope * pull
        if model.lowest <= deviation < model.highest:  # equations 5 and 6
            turn += deviation
            p11, p12 = p11 + 2 * p12 + p22, p12 + p22
        else:
            turn += min(max(deviation, model.lowest), model.highest)
        p12, p22 = model.decay * p12, model.decay * model.decay * p22 + model.process_noise
        deviation *= model.decay
        angle += model.carrier + turn
        age += 1
        if age >= _EXACT_EVERY or abs(turn) > _SMALL_TURN:
            angle, age = angle % (2 * math.pi), 0
            cosine, sine = math.cos(angle), math.sin(angle)
        else:  # a rotation by series is several times quicker than a sine and a cosine
            real = cosine * carrier_cos - sine * carrier_sin
            imaginary = cosine * carrier_sin + sine * carrier_cos
            square = turn * turn
            turn_cos = 1 - square / 2 + square * square * (1 / 24 - square / 720)
            turn_sin = turn + turn * square * (square / 120 - 1 / 6)
            cosine = real * turn_cos - imaginary * turn_sin
            sine = real * turn_sin + imaginary * turn_cos
    state[_ANGLE], state[_DEVIATION] = angle, deviation
    state[_P11], state[_P12], state[_P22] = p11, p12, p22
    state[_COS], state[_SIN], state[_AGE] = cosine, sine, age


@kernel
def smooth_block(model: Model, kept: Array, out: Array) -> None:
    """Equations 12 and 13: replace the filter's ``out`` by the smoother's."""
    first = second = 0.0  # the adjoint
    for index in range(len(kept) - 1, -1, -1):
        row = kept[index]
        second *= model.decay
        if model.lowest <= out[1, index] < model.highest:
            second += first
        known = row[_SLOPE] * (row[_P11] * first + row[_P12] * second)
        first += row[_PULL] * (row[_ERROR] - known)
        out[0, index] = row[_ANGLE] + row[_P11] * first + row[_P12] * second
        out[1, index] = row[_DEVIATION] + row[_P12] * first + row[_P22] * second


@kernel
def _write_track(model: Model, out: Array, rate_hz: float, frequency: Array, phase: Array) -> None:
    """Equation 4, and the phase moved from a sine's zero to its peak."""
    angles, deviations = out[0], out[1]
    for index in range(len(frequency)):
        clipped = min(max(deviations[index], model.lowest), model.highest)
        frequency[index] = (model.carrier + clipped) * rate_hz / (2 * math.pi)
        cycles = angles[index] / (2 * math.pi) - 0.25
        phase[index] = 2 * math.pi * (cycles - np.floor(cycles + 0.5))


def track_kalman(
    train: CentredTrain, band: Band, settings: KalmanSettings, *, smoothed: bool
) -> Estimate:
    """The EKS or the EKF, with the residual of Figures 6 and 7 in spikes/s."""
    model, rate_hz = make_model(train, band, settings), train.rate_hz
    state = new_state(settings.start_variance, rate_hz)
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz) if smoothed else 0
    frequency, amplitude, phase, residual = np.empty((4, train.length), np.float32)
    amplitude[:] = model.amplitude * rate_hz
    room = min(train.length, size + margin)
    kept, out = np.empty((room, KEPT_SIZE)), np.empty((2, room))
    for piece in overlapping_pieces(train.length, size, margin):
        own, count = slice(piece.keep_start, piece.keep_stop), piece.keep_stop - piece.keep_start
        values = train.read(piece.keep_start, piece.stop)
        filter_block(model, state, values[:count], kept, out)
        if smoothed:
            ahead = np.empty((2, len(values) - count))
            filter_block(model, state.copy(), values[count:], kept[count:], ahead)
            out[:, count : len(values)] = ahead
            smooth_block(model, kept[: len(values)], out)
        _write_track(model, out, rate_hz, frequency[own], phase[own])
        residual[own] = values[:count] * rate_hz
        residual[own] -= amplitude[own] * np.cos(phase[own])
    return Estimate(0.0, rate_hz, frequency, amplitude=amplitude, phase=phase, residual=residual)
