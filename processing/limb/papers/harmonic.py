"""The extended Kalman filter on a harmonic model.

Bó, Poignet, Widjaja and Ang (2008), Online pathological tremor characterization using extended
Kalman filtering, IEEE EMBS. Equation numbers are the paper's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oscitrack.processing.checks import Band, check_choice
from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.preparation import AXES
from oscitrack.processing.method_settings import check_count, check_positive

POWER_MEMORY_S = 2.0

_START_SD_HZ = 0.5


@dataclass(frozen=True)
class EkfSettings:
    """What both of Bó's filters need. The paper prints no variances.

    Here they are shares of the signal's running power, so that its unit does not matter:
    ``measurement_noise`` is r, and ``model_noise`` is the entry of Q for the signal itself.
    """

    measurement_noise: float = 0.003
    model_noise: float = 0.01

    def __post_init__(self) -> None:
        check_positive(self, "measurement_noise", "model_noise")


@dataclass(frozen=True)
class OfflineSettings(EkfSettings):
    """What a track adds, and a forecast cannot have, since both steps look ahead."""

    highpass_hz: float = 1.0
    axis: str = "band"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "highpass_hz", zero=True)
        check_choice("axis", self.axis, AXES)


@dataclass(frozen=True)
class HarmonicModel(EkfSettings):
    """The harmonic model. A drift is the variance that a random walk gains in a second."""

    model_noise: float = 0.1  # real tremor is much further from this model than from the AR one
    harmonics: int = 4
    start_hz: float | None = None
    coefficient_drift_per_s: float = 1.5
    frequency_drift_hz2_per_s: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self, "harmonics", 1, 10)
        check_positive(self, "start_hz", "coefficient_drift_per_s", "frequency_drift_hz2_per_s")


@dataclass(frozen=True)
class HarmonicSettings(HarmonicModel, OfflineSettings):
    """The settings of ``method="harmonic-ekf"``."""


class Harmonics(NamedTuple):
    """The filter's outputs. ``phasors`` is (time, harmonics); their real parts add to the model."""

    signal: Array
    frequency: Array
    phasors: Array


class HarmonicEkf:
    """The state is that of equation 7. Harmonics that could pass the Nyquist limit rest."""

    def __init__(self, rate_hz: float, band: Band, start_hz: float, model: HarmonicModel) -> None:
        self._to_hz = rate_hz / (2 * math.pi)
        self._harmonics = model.harmonics
        self._constants = (
            float(model.measurement_noise),
            float(model.model_noise),
            model.coefficient_drift_per_s / rate_hz,
            model.frequency_drift_hz2_per_s / rate_hz / self._to_hz**2,
            math.exp(-1 / (POWER_MEMORY_S * rate_hz)),
            band[0] / self._to_hz,
            band[1] / self._to_hz,
        )
        self._state = np.append(np.zeros(2 * model.harmonics), start_hz / self._to_hz)
        orders = np.tile(np.arange(1, model.harmonics + 1), 2)
        self._covariance = np.diag(np.append(1.0 / orders**4, (_START_SD_HZ / self._to_hz) ** 2))
        self._angle = np.zeros(1)
        self._power = np.zeros(3)

    def process(self, signal: Array) -> Harmonics:
        """Take the next samples, free of any offset."""
        estimate, step = np.empty((2, len(signal)))
        phasors = np.empty((len(signal), self._harmonics), complex)
        state = self._state, self._covariance, self._angle, self._power
        _filter(
            np.ascontiguousarray(signal, float), *self._constants, *state, estimate, step, phasors
        )
        return Harmonics(estimate, step * self._to_hz, phasors)

    def forecast(self, found: Harmonics, steps: float) -> Array:
        """Equation 4 with the frequency held, ``steps`` samples after each output."""
        turns = np.outer(found.frequency / self._to_hz * steps, np.arange(1, self._harmonics + 1))
        return (found.phasors * np.exp(1j * turns)).real.sum(axis=1)


@inline_kernel
def rescale(power: Array, value: float, keep: float) -> float:
    """Update (weighted sum of squares, sum of weights, RMS); return the old RMS over the new."""
    power[0] = keep * power[0] + value * value
    power[1] = keep * power[1] + 1
    before = power[2]
    power[2] = max(math.sqrt(power[0] / power[1]), 1e-140)
    return before / power[2]


@kernel
def _filter(
    signal: Array,
    measurement_noise: float,
    model_noise: float,
    coefficient_noise: float,
    step_noise: float,
    keep: float,
    lowest: float,
    highest: float,
    state: Array,
    covariance: Array,
    angle: Array,
    power: Array,
    estimate: Array,
    step: Array,
    phasors: Array,
) -> None:
    """No state depends on the last s, so its row of the covariance is formed anew each sample.

    An error in ω stays in the sum of equation 4, which is the same as turning each pair of
    coefficients: ``turning`` is that column of the Jacobian. Coefficients are held in units of
    the running RMS.
    """
    size = len(state)
    harmonics, last = size // 2, size - 1
    jacobian, turning, spread = np.zeros(size), np.zeros(size), np.empty(size)
    for index in range(len(signal)):
        measured = not math.isnan(signal[index])
        shrink = rescale(power, signal[index], keep) if measured else 1.0
        angle[0] = (angle[0] + state[last]) % (2 * math.pi)
        model = 0.0
        for a in range(harmonics):
            b, order = a + harmonics, a + 1
            heard = 1.0 if order * state[last] < math.pi else 0.0
            state[a] *= shrink * heard
            state[b] *= shrink * heard
            jacobian[a] = heard * math.sin(order * angle[0])
            jacobian[b] = heard * math.cos(order * angle[0])
            turning[a], turning[b] = -order * state[b], order * state[a]
            model += state[a] * jacobian[a] + state[b] * jacobian[b]  # 4
            if measured:
                covariance[a, a] += heard * coefficient_noise / order**2
                covariance[b, b] += heard * coefficient_noise / order**2
        if measured:
            for row in range(last):
                for column in range(size):
                    covariance[row, column] += turning[row] * covariance[last, column]
            for row in range(size):
                for column in range(last):
                    covariance[row, column] += covariance[row, last] * turning[column]
            covariance[last, last] += step_noise
            model_variance = model_noise
            for row in range(size):
                total = 0.0
                for column in range(size):
                    total += covariance[row, column] * jacobian[column]
                spread[row] = total
                model_variance += jacobian[row] * total
            variance = model_variance + measurement_noise
            error = signal[index] / power[2] - model
            model += model_variance * error / variance
            for row in range(size):
                state[row] += spread[row] * error / variance
                for column in range(row + 1):
                    covariance[row, column] -= spread[row] * spread[column] / variance
                    covariance[column, row] = covariance[row, column]
            # Clipping ω alone would leave its turn in the coefficients, which then grow.
            excess = state[last] - min(max(state[last], lowest), highest)
            for row in range(size):
                state[row] -= excess * covariance[row, last] / covariance[last, last]
        estimate[index], step[index] = model * power[2], state[last]
        for a in range(harmonics):
            b = a + harmonics
            turn = complex(jacobian[b], jacobian[a])
            phasors[index, a] = complex(state[b], -state[a]) * turn * power[2]
