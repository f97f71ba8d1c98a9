"""The extended Kalman filter on an autoregressive model, at O(H²) a sample.

Bó, Poignet, Widjaja and Ang (2008), Online pathological tremor characterization using extended
Kalman filtering, IEEE EMBS. Equation numbers are the paper's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.harmonic import (
    POWER_MEMORY_S,
    EkfSettings,
    OfflineSettings,
    rescale,
)
from oscitrack.processing.method_settings import check_count, check_positive

_PEAK_GRID = 46
_WITHIN_BIN = np.linspace(-0.4, 0.4, 5)  # a peak can be narrower than a bin


@dataclass(frozen=True)
class AutoregressiveModel(EkfSettings):
    """The AR model. Each coefficient starts at 0 with ``start_variance``, and drifts."""

    order: int = 35
    start_variance: float = 0.02
    coefficient_drift_per_s: float = 3e-5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self, "order", 2, 200)
        check_positive(self, "start_variance", "coefficient_drift_per_s")


@dataclass(frozen=True)
class AutoregressiveSettings(AutoregressiveModel, OfflineSettings):
    """The settings of ``method="ar-ekf"``."""


class Autoregression(NamedTuple):
    """The filter's outputs. ``lags`` (newest first) and ``coefficients`` are (time, order)."""

    lags: Array
    coefficients: Array
    mean_square: Array

    @property
    def signal(self) -> Array:
        """The estimated tremor signal."""
        return self.lags[:, 0]


class AutoregressiveEkf:
    """The state is that of equation 6, less the oldest lag, on which nothing depends."""

    def __init__(self, rate_hz: float, model: AutoregressiveModel) -> None:
        self._constants = (
            float(model.measurement_noise),
            float(model.model_noise),
            model.coefficient_drift_per_s / rate_hz,
            math.exp(-1 / (POWER_MEMORY_S * rate_hz)),
        )
        self._order = model.order
        self._state = np.zeros(2 * model.order)
        self._covariance = np.diag(np.repeat([0.0, model.start_variance], model.order))
        self._pending = np.zeros(2 * model.order)
        self._power, self._unfilled = np.zeros(3), np.zeros(1)
        self._newest = 0

    def process(self, signal: Array) -> Autoregression:
        """Take the next samples, free of any offset."""
        lags, coefficients = np.empty((2, len(signal), self._order))
        found = Autoregression(lags, coefficients, np.empty(len(signal)))
        state = self._state, self._covariance, self._pending, self._power, self._unfilled
        signal = np.ascontiguousarray(signal, float)
        self._newest = _filter(signal, *self._constants, *state, self._newest, *found)
        return found

    def forecast(self, found: Autoregression, steps: float) -> Array:
        """Equation 2 run on, ``steps`` samples after each output.

        A model is unstable for a while after a jolt, so its path is held near the recent range.
        """
        forecast = np.empty(len(found.lags))
        reach = 3 * np.maximum(np.abs(found.lags).max(axis=1), np.sqrt(found.mean_square))
        _run_on(found.lags, found.coefficients, reach, float(steps), forecast)
        return forecast


def _denominator(coefficients: Array, frequencies_hz: Array, rate_hz: float) -> Array:
    angles = np.outer(np.arange(1, coefficients.shape[1] + 1), frequencies_hz * 2 * np.pi / rate_hz)
    return (1 - coefficients @ np.cos(angles)) ** 2 + (coefficients @ np.sin(angles)) ** 2


def spectrum(coefficients: Array, mean_square: Array, step_hz: float, rate_hz: float) -> Array:
    """Equation 3 as it should read, σ²T / |1 - Σ a exp(-ihωT)|², in bins up to the Nyquist limit.

    The area under a sharp peak hangs on the last digits of its pole, so σ² is chosen to give the
    one-sided density the signal's running power.
    """
    bins = int(rate_hz / 2 / step_hz + 1e-6) + 1
    fine_hz = (np.arange(bins)[:, None] + _WITHIN_BIN).ravel() * step_hz
    fine = 1 / np.maximum(_denominator(coefficients, fine_hz, rate_hz), 1e-30)
    shape = fine.reshape(-1, bins, len(_WITHIN_BIN)).sum(axis=2)
    return shape * (mean_square / step_hz / shape.sum(axis=1))[:, None]


def peak_frequency(coefficients: Array, band: Band, rate_hz: float) -> Array:
    """The spectrum's highest point in the band. Its inverse is a parabola there, however sharp."""
    grid, spacing = np.linspace(*band, _PEAK_GRID, retstep=True)
    inverse = _denominator(coefficients, grid, rate_hz)
    lowest = inverse.argmin(axis=1)
    middle = np.clip(lowest, 1, _PEAK_GRID - 2)
    before, at, after = np.take_along_axis(inverse, middle[:, None] + [-1, 0, 1], axis=1).T
    curvature = before - 2 * at + after
    offset = np.divide(
        before - after, 2 * curvature, out=1.0 * lowest - middle, where=curvature > 0
    )
    return np.clip(grid[middle] + spacing * offset, *band)


@kernel
def _filter(
    signal: Array,
    measurement_noise: float,
    model_noise: float,
    coefficient_noise: float,
    keep: float,
    state: Array,
    covariance: Array,
    pending: Array,
    power: Array,
    unfilled: Array,
    newest: int,
    lags: Array,
    coefficients: Array,
    mean_square: Array,
) -> int:
    """The Jacobian is a shift and one row. The lags sit in a ring, so the shift moves nothing.

    The true covariance is ``covariance - outer(pending, pending)``: each correction waits for the
    next sample's pass over the matrix. Lags are held in units of the running RMS.
    """
    size = len(state)
    order = size // 2
    jacobian, spread = np.empty(size), np.empty(size)
    for index in range(len(signal)):
        if math.isnan(signal[index]):  # the model rests, and the lags are forgotten
            for slot in range(order):
                state[slot] = 0.0
            unfilled[0] = order
        else:
            shrink = rescale(power, signal[index], keep)
            model = 0.0
            for lag in range(order):
                slot = newest + lag - (order if newest + lag >= order else 0)
                state[slot] *= shrink
                jacobian[slot], jacobian[order + lag] = state[order + lag], state[slot]
                model += state[order + lag] * state[slot]  # 2
            # After a gap, learn nothing until the ring holds real samples again.
            model_variance = 1e6 if unfilled[0] else model_noise
            unfilled[0] = max(unfilled[0] - 1, 0)
            for row in range(size):
                line, weight, total = covariance[row], pending[row], 0.0
                for column in range(size):
                    line[column] -= weight * pending[column]
                    total += line[column] * jacobian[column]
                spread[row] = total
                model_variance += jacobian[row] * total
            newest = newest - 1 if newest else order - 1
            state[newest], spread[newest] = model, model_variance
            variance = model_variance + measurement_noise
            error = signal[index] / power[2] - model
            gain, root = error / variance, 1 / math.sqrt(variance)
            for row in range(size):
                covariance[row, newest] = covariance[newest, row] = spread[row]
                state[row] += spread[row] * gain
                pending[row] = spread[row] * root
            for row in range(order, size):
                covariance[row, row] += coefficient_noise
        for lag in range(order):
            slot = newest + lag - (order if newest + lag >= order else 0)
            lags[index, lag] = state[slot] * power[2]
            coefficients[index, lag] = state[order + lag]
        mean_square[index] = power[2] ** 2
    return newest


@kernel
def _run_on(lags: Array, coefficients: Array, reach: Array, steps: float, forecast: Array) -> None:
    order, whole = lags.shape[1], math.ceil(steps)
    path = np.empty(whole + order)
    for index in range(len(lags)):
        for lag in range(order):
            path[whole + lag] = lags[index, lag]
        for ahead in range(whole - 1, -1, -1):
            total = 0.0
            for lag in range(order):
                total += coefficients[index, lag] * path[ahead + 1 + lag]
            path[ahead] = min(max(total, -reach[index]), reach[index])
        forecast[index] = path[0] + (whole - steps) * (path[1] - path[0])
