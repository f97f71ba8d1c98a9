"""Kalman smoothers of phase, frequency and slope, averaged by how well each fits nearby frames.

Each frame's phase counts by its power over the noise. Time is in frames and angles in radians.
"""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp import ridge
from oscitrack.processing.lfp.bank import Bank

# The columns of a followed frame, in the units of a track. The phase is unwrapped.
FIELDS = ("frequency", "frequency_sd", "amplitude", "phase", "presence", "modulation")
FREQUENCY, FREQUENCY_SD, AMPLITUDE, PHASE, PRESENCE, MODULATION = range(6)

# From a steady rhythm to one that swings within a few cycles: the slope's standard deviation,
# the share of it that is left after a frame, and the chance of each model when a rhythm begins.
_SLOPE_SDS = (0.012, 0.07, 0.25, 0.9)
_SLOPE_KEPT = (0.97, 0.94, 0.73, 0.3)
_CHANCES = (0.02, 0.16, 0.8, 0.02)
# In a weak frame the phase is no longer linear in the noise, and the ridge's own frequency is the
# safer guide. These are the frames' weights at which each model trusts the two equally.
_EVEN_WEIGHTS = (0.0, 30.0, 30.0, 0.0)
_MODELS = len(_CHANCES)
_SWITCHES = 0.01

_ABSENT = 0.05
_JUMP_BINS = 4.0

# A model's row: its state (3), covariance (6), innovation and that's variance, likelihood, chance.
_INNOVATION, _VARIANCE, _LIKELIHOOD, _CHANCE = 9, 10, 11, 12
_ROW = 13
_TWO_PI = 2 * math.pi


def fresh_state(bank: Bank, channels: int) -> tuple[Array, Array]:
    """What `follow` carries for each channel: the ridge's belief, and the filters' rows."""
    belief = np.zeros((channels, bank.last - bank.first + 2))
    belief[:, :-1], belief[:, -1] = 0.2 / (belief.shape[1] - 1), 0.8
    return belief, np.zeros((channels, _MODELS + 1, _ROW))


@kernel
def follow(
    spectra: Array, ratios: Array, gains: Array, bank: Bank, belief: Array, rows: Array, out: Array
) -> None:
    """Fill ``out`` for the first frames, in the light of all; leave the state just after those."""
    readings = np.empty((len(spectra), 6))
    ridge.find_ridge(ratios, bank, belief, len(out), readings)
    ridge.read_ridge(spectra, ratios, gains, bank, readings)
    kept = np.empty((len(spectra), _MODELS + 1, _ROW))
    _filter(readings, bank, rows, len(out), kept)
    _smooth(readings, bank, kept, out)


@inline_kernel
def wrapped(angle: float) -> float:
    """The same angle, from -pi to pi."""
    return angle - _TWO_PI * np.floor(angle / _TWO_PI + 0.5)


@kernel
def _filter(readings: Array, bank: Bank, rows: Array, keep: int, kept: Array) -> None:
    """Keep each model's prediction for each frame. The extra row follows the unwrapped ridge."""
    per_bin = _TWO_PI * bank.hop / bank.size
    for frame in range(len(readings)):
        before, now, reading = kept[frame - 1] if frame else rows, kept[frame], readings[frame]
        pilot, last_pilot, last_turn = reading[ridge.PILOT], before[_MODELS, 0], before[_MODELS, 1]
        expected = last_turn + per_bin * (pilot + last_pilot) / 2
        turn = expected + wrapped(reading[ridge.TURN] - expected)
        begins = abs(pilot - last_pilot) > _JUMP_BINS or reading[ridge.PRESENCE] < _ABSENT
        now[_MODELS, 0], now[_MODELS, 1], now[_MODELS, 2] = pilot, turn, begins
        total = 0.0
        for model in range(_MODELS):
            row, chance = now[model], _CHANCES[model]
            if begins:
                row[:] = 0.0
                row[0], row[1] = turn, per_bin * pilot
                row[3], row[6], row[8] = 10.0, (2 * per_bin) ** 2, _SLOPE_SDS[model] ** 2
            else:
                _advance(before[model], _SLOPE_KEPT[model], _SLOPE_SDS[model], row)
                chance += (1 - _SWITCHES) * (before[model, _CHANCE] - chance)
            innovation = turn + reading[ridge.DETAIL] - row[0]
            variance = row[3] + 1 / reading[ridge.WEIGHT]
            row[_INNOVATION], row[_VARIANCE] = innovation, variance
            row[_LIKELIHOOD] = math.exp(-min(innovation**2 / variance, 40) / 2) / math.sqrt(
                variance
            )
            row[_CHANCE] = chance * row[_LIKELIHOOD]
            total += row[_CHANCE]
        for model in range(_MODELS):
            now[model, _CHANCE] /= total
    for model in range(_MODELS + 1):
        for column in range(_ROW):
            rows[model, column] = kept[keep - 1, model, column]


@inline_kernel
def _advance(row: Array, kept: float, slope_sd: float, new: Array) -> None:
    """Correct a prediction by its innovation, and predict the next frame."""
    k0, k1, k2 = row[3] / row[_VARIANCE], row[4] / row[_VARIANCE], row[5] / row[_VARIANCE]
    innovation = row[_INNOVATION]
    x0, x1, x2 = row[0] + k0 * innovation, row[1] + k1 * innovation, row[2] + k2 * innovation
    p00, p01, p02 = row[3] - k0 * row[3], row[4] - k0 * row[4], row[5] - k0 * row[5]
    p11, p12, p22 = row[6] - k1 * row[4], row[7] - k1 * row[5], row[8] - k2 * row[5]
    a0, a1, a2 = p00 + p01 + p02 / 2, p01 + p11 + p12 / 2, p02 + p12 + p22 / 2
    noise = slope_sd**2 * (1 - kept**2)
    new[0], new[1], new[2] = x0 + x1 + x2 / 2, x1 + x2, kept * x2
    new[3], new[4], new[5] = (
        a0 + a1 + a2 / 2 + noise / 20,
        a1 + a2 + noise / 8,
        kept * a2 + noise / 6,
    )
    new[6], new[7] = p11 + 2 * p12 + p22 + noise / 3, kept * (p12 + p22) + noise / 2
    new[8] = kept**2 * p22 + noise


@kernel
def _smooth(readings: Array, bank: Bank, kept: Array, out: Array) -> None:
    """The adjoint (Bryson-Frazier) backward pass of each model, and the models' average."""
    frames_hz = bank.rate_hz / bank.hop
    to_hz, bin_hz = frames_hz / _TWO_PI, bank.rate_hz / bank.size
    unknown = ((bank.high - bank.low) * bin_hz) ** 2 / 12
    adjoints = np.zeros((_MODELS, 10))  # a vector (3), a matrix (6), and later frames' support
    for frame in range(len(kept) - 1, -1, -1):
        ends = frame == len(kept) - 1 or kept[frame + 1, _MODELS, 2] > 0
        total = phase = speed = square = slope = support = 0.0
        for model in range(_MODELS):
            row, back = kept[frame, model], adjoints[model]
            if ends:
                back[:] = 0.0
                back[9] = 1.0
            _retreat(row, _SLOPE_KEPT[model], back)
            p01, p11, p12 = row[4], row[6], row[7]
            own_speed = row[1] + p01 * back[0] + p11 * back[1] + p12 * back[2]
            doubt = _EVEN_WEIGHTS[model] / (_EVEN_WEIGHTS[model] + readings[frame, ridge.WEIGHT])
            own_speed += doubt * (readings[frame, ridge.PILOT] * bin_hz / to_hz - own_speed)
            variance = p11 - p01**2 * back[3] - p11**2 * back[6] - p12**2 * back[8]
            variance -= 2 * (p01 * p11 * back[4] + p01 * p12 * back[5] + p11 * p12 * back[7])
            weight = row[_CHANCE] * back[9]
            total += weight
            phase += weight * (row[0] + row[3] * back[0] + p01 * back[1] + row[5] * back[2])
            speed += weight * own_speed
            square += weight * (own_speed**2 + variance)
            slope += weight * (row[2] + row[5] * back[0] + p12 * back[1] + row[8] * back[2])
            back[9] *= row[_LIKELIHOOD]
            support += _CHANCES[model] * back[9]
        for model in range(_MODELS):
            adjoints[model, 9] = (1 - _SWITCHES) * adjoints[model, 9] / support + _SWITCHES
        if frame < len(out):
            presence, speed = readings[frame, ridge.PRESENCE], speed / total
            variance = max(square / total - speed**2, 1e-12) * to_hz**2
            result = out[frame]
            result[FREQUENCY] = min(max(speed * to_hz, bank.low * bin_hz), bank.high * bin_hz)
            result[FREQUENCY_SD] = math.sqrt(variance + (1 - presence) ** 2 * unknown)
            result[AMPLITUDE] = readings[frame, ridge.AMPLITUDE]
            result[PHASE], result[PRESENCE] = phase / total, presence
            result[MODULATION] = slope / total * to_hz * frames_hz


@inline_kernel
def _retreat(row: Array, kept: float, back: Array) -> None:
    """Carry the adjoint back through one transition and this frame's measurement."""
    r0, r1, r2 = back[0], back[0] + back[1], back[0] / 2 + back[1] + kept * back[2]
    n00, n01, n02, n11, n12, n22 = back[3], back[4], back[5], back[6], back[7], back[8]
    c0, c1 = n00 / 2 + n01 + kept * n02, n01 / 2 + n11 + kept * n12
    m00, m01, m02, m11, m12 = n00, n00 + n01, c0, n00 + 2 * n01 + n11, c0 + c1
    m22 = c0 / 2 + c1 + kept * (n02 / 2 + n12 + kept * n22)
    inverse = 1 / row[_VARIANCE]
    l0, l1, l2 = 1 - row[3] * inverse, -row[4] * inverse, -row[5] * inverse
    d0, d1 = l0 * m00 + l1 * m01 + l2 * m02, l0 * m01 + l1 * m11 + l2 * m12
    d2 = l0 * m02 + l1 * m12 + l2 * m22
    back[0], back[1], back[2] = row[_INNOVATION] * inverse + l0 * r0 + l1 * r1 + l2 * r2, r1, r2
    back[3], back[4], back[5] = inverse + l0 * d0 + l1 * d1 + l2 * d2, d1, d2
    back[6], back[7], back[8] = m11, m12, m22
