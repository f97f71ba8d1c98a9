"""The Kalman filter that splits motion into tremor and a voluntary part, as used during DBS.

Equation numbers are those of the paper on the WFLC and Kalman filter in DBS surgery.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.wflc import CombinerSettings
from oscitrack.processing.method_settings import check_positive


@dataclass(frozen=True)
class SplitSettings(CombinerSettings):
    """The settings of ``method="wflc-kalman"``.

    The paper prints no noise variances. Only their ratios matter, so they are stated as the
    bandwidths that they give. With ``amplitude_threshold``, in the signal's unit, the track has
    a presence of 0 or 1.
    """

    tremor_bandwidth_hz: float = 0.7
    voluntary_bandwidth_hz: float = 0.7
    amplitude_threshold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "tremor_bandwidth_hz", "voluntary_bandwidth_hz", "amplitude_threshold")


class Split(NamedTuple):
    """The filter's outputs. In a gap it coasts."""

    amplitude: Array
    phase: Array
    tremor: Array
    voluntary: Array


class KalmanSplit:
    """The state is (w1, w2, v, dv/dt) of equation 1, and the measurement variance is 1."""

    def __init__(self, rate_hz: float, settings: SplitSettings) -> None:
        self._period_s = 1 / rate_hz
        per_sample = 2 * math.pi * self._period_s
        self._tremor_noise = 2 * (per_sample * settings.tremor_bandwidth_hz) ** 2
        self._velocity_noise = (per_sample * settings.voluntary_bandwidth_hz) ** 4 * rate_hz**2
        self._state = np.array([0.0, 0.0, math.nan, 0.0])
        self._covariance = np.diag([0.0, 0.0, 1.0, 0.0])

    def process(self, signal: Array, reference_phase: Array) -> Split:
        """Take unfiltered samples, and the WFLC's accumulated phase at each."""
        output = np.empty((len(Split._fields), len(signal)))
        _split(
            np.ascontiguousarray(signal, float),
            np.ascontiguousarray(reference_phase),
            self._period_s,
            self._tremor_noise,
            self._velocity_noise,
            self._state,
            self._covariance,
            output,
        )
        return Split(*output)


@kernel
def _split(
    signal: Array,
    angle: Array,
    period_s: float,
    tremor_noise: float,
    velocity_noise: float,
    state: Array,
    covariance: Array,
    output: Array,
) -> None:
    spread = np.empty(4)
    for index in range(len(signal)):
        sine, cosine = math.sin(angle[index]), math.cos(angle[index])
        if math.isnan(signal[index]):
            state[2] = math.nan  # the limb may be anywhere after a gap
        else:
            if math.isnan(state[2]):
                state[2], state[3] = signal[index] - state[0] * sine - state[1] * cosine, 0.0
            state[2] += period_s * state[3]  # 3
            for column in range(4):
                covariance[2, column] += period_s * covariance[3, column]
            for row in range(4):
                covariance[row, 2] += period_s * covariance[row, 3]
            covariance[0, 0] += tremor_noise
            covariance[1, 1] += tremor_noise
            covariance[3, 3] += velocity_noise
            error = signal[index] - (state[0] * sine + state[1] * cosine + state[2])  # 2
            for row in range(4):
                spread[row] = (
                    covariance[row, 0] * sine + covariance[row, 1] * cosine + covariance[row, 2]
                )
            variance = spread[0] * sine + spread[1] * cosine + spread[2] + 1
            for row in range(4):
                state[row] += spread[row] * error / variance
                for column in range(row + 1):
                    covariance[row, column] -= spread[row] * spread[column] / variance
                    covariance[column, row] = covariance[row, column]
        tremor = state[0] * sine + state[1] * cosine
        output[0, index] = math.hypot(state[0], state[1])
        output[1, index] = math.atan2(state[1] * sine - state[0] * cosine, tremor)
        output[2, index] = tremor
        output[3, index] = state[2]
