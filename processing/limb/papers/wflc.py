"""The weighted-frequency Fourier linear combiner.

Riviere, Reich and Thakor (1997), Adaptive Fourier modeling for quantification of tremor,
Journal of Neuroscience Methods. Equation numbers are the paper's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oscitrack.processing.checks import Band, check_choice
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.preparation import AXES, RIVIERE_RATE_HZ
from oscitrack.processing.method_settings import check_count, check_positive

_PAPER_POWER = (0.56 * 400) ** 2 / 2  # data set 1, in tablet counts squared
_POWER_MEMORY_S = 1.0
_WELL_APART_HZ = 4.0


@dataclass(frozen=True)
class CombinerSettings:
    """What the WFLC needs wherever it runs. The gains are the paper's, stated per second.

    A raw gain (``mu``, ``mu0``, ``mu_hat``) replaces its counterpart. Raw gains hold for one
    sampling rate, and ``mu0`` for one unit and size of signal.
    """

    harmonics: int = 1
    start_hz: float | Sequence[float] | None = None
    weight_gain_per_s: float = 0.06 * RIVIERE_RATE_HZ
    frequency_gain_per_s2: float = 1.2e-7 * _PAPER_POWER * RIVIERE_RATE_HZ**2
    mu: float | None = None
    mu0: float | None = None
    axis: str = "band"

    def __post_init__(self) -> None:
        check_count(self, "harmonics", 1, 10)
        check_positive(self, "weight_gain_per_s", "mu")
        check_positive(self, "frequency_gain_per_s2", "mu0", zero=True)
        check_choice("axis", self.axis, AXES)


@dataclass(frozen=True)
class WflcSettings(CombinerSettings):
    """The settings of ``method="wflc"``.

    ``pace`` scales the speed of all gains that are stated per second. By default it is 1, or less
    for oscillators that start close together.
    """

    oscillators: int = 1
    pace: float | None = None
    highpass_hz: float = 1.0
    amplitude_gain_per_s: float = 0.15 * RIVIERE_RATE_HZ
    mu_hat: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self, "oscillators", 1, 8)
        check_positive(self, "pace", "amplitude_gain_per_s", "mu_hat")
        check_positive(self, "highpass_hz", zero=True)


class Combined(NamedTuple):
    """The combiner's outputs, shaped (time, oscillators). In a gap it coasts."""

    frequency: Array
    reference_phase: Array
    amplitude: Array
    phase: Array
    tremor: Array


class Wflc:
    """One or more WFLCs that share their error, so that each sees what the others leave."""

    def __init__(self, rate_hz: float, band: Band, start_hz: Array, settings: CombinerSettings):
        self._to_hz = rate_hz / (2 * math.pi)
        references = settings.harmonics * len(start_hz)
        self.pace = getattr(settings, "pace", None) or _pace_for(start_hz)
        tick_s = self.pace / rate_hz
        mu = mu_hat = _lms_gain("mu", settings.mu, settings.weight_gain_per_s * tick_s, references)
        if isinstance(settings, WflcSettings):
            scaled = settings.amplitude_gain_per_s * tick_s
            mu_hat = _lms_gain("mu_hat", settings.mu_hat, scaled, references)
        mu0 = settings.frequency_gain_per_s2 * tick_s**2 if settings.mu0 is None else settings.mu0
        keep = math.exp(-1 / (_POWER_MEMORY_S * rate_hz))
        limits = band[0] / self._to_hz, band[1] / self._to_hz
        self._constants = (mu, float(mu0), mu_hat, settings.mu0 is None, keep, *limits)
        self._step = np.asarray(start_hz, float) / self._to_hz
        self._angle = np.zeros(len(start_hz))
        self._weights = np.zeros((2, len(start_hz), settings.harmonics, 2))
        self._power = np.zeros(2)

    def process(self, signal: Array) -> Combined:
        """Take the next samples of the filtered signal."""
        output = np.empty((len(Combined._fields), len(signal), len(self._step)))
        state = self._step, self._angle, self._weights, self._power
        _combine(np.ascontiguousarray(signal, float), *self._constants, *state, output)
        output[0] *= self._to_hz
        return Combined(*output)


def _pace_for(start_hz: Array) -> float:
    """At the paper's gains, oscillators 2 Hz apart pull each other off their tremors."""
    nearest_hz = np.diff(np.sort(start_hz)).min(initial=_WELL_APART_HZ)
    return max(float(nearest_hz) / _WELL_APART_HZ, 0.05)


def _lms_gain(name: str, raw: float | None, scaled: float, references: int) -> float:
    if raw is None:
        return min(scaled, 0.5 / references)  # beyond this a step overshoots
    if raw >= 1 / references:  # equation A-6
        raise InputError(f"{name} must be under {1 / references:g} to be stable, but got {raw:g}.")
    return float(raw)


@kernel
def _combine(
    signal: Array,
    mu: float,
    mu0: float,
    mu_hat: float,
    normalise: bool,
    keep: float,
    lowest: float,
    highest: float,
    step: Array,
    angle: Array,
    weights: Array,
    power: Array,
    output: Array,
) -> None:
    """Equations 1, 3 and 5. ``weights`` is (combiner, oscillator, harmonic, sine or cosine)."""
    _, oscillators, harmonics, _ = weights.shape
    reference = np.empty((oscillators, harmonics, 2))
    for index in range(len(signal)):
        error = second_error = signal[index]
        for one in range(oscillators):
            angle[one] = (angle[one] + step[one]) % (2 * math.pi)
            for harmonic in range(harmonics):
                sine = math.sin((harmonic + 1) * angle[one])  # 1a
                cosine = math.cos((harmonic + 1) * angle[one])
                reference[one, harmonic, 0], reference[one, harmonic, 1] = sine, cosine
                first, second = weights[0, one, harmonic], weights[1, one, harmonic]
                error -= first[0] * sine + first[1] * cosine  # 1b
                second_error -= second[0] * sine + second[1] * cosine  # 3a
        gain = mu0
        if math.isnan(error):
            error = second_error = 0.0
        elif normalise:
            power[0] = keep * power[0] + signal[index] ** 2
            power[1] = keep * power[1] + 1
            gain = mu0 * power[1] / power[0] if power[0] > 1e-290 else 0.0
        for one in range(oscillators):
            slope = tremor = 0.0
            for harmonic in range(harmonics):
                sine, cosine = reference[one, harmonic, 0], reference[one, harmonic, 1]
                first, second = weights[0, one, harmonic], weights[1, one, harmonic]
                slope += (harmonic + 1) * (first[0] * cosine - first[1] * sine)
                first[0] += 2 * mu * sine * error  # 1d
                first[1] += 2 * mu * cosine * error
                second[0] += 2 * mu_hat * sine * second_error  # 3b
                second[1] += 2 * mu_hat * cosine * second_error
                tremor += second[0] * sine + second[1] * cosine
            step[one] = min(max(step[one] + 2 * gain * error * slope, lowest), highest)  # 1c
            a, b = weights[1, one, 0, 0], weights[1, one, 0, 1]
            sine, cosine = reference[one, 0, 0], reference[one, 0, 1]
            output[0, index, one] = step[one]
            output[1, index, one] = angle[one]
            output[2, index, one] = math.hypot(a, b)  # 5
            output[3, index, one] = math.atan2(b * sine - a * cosine, a * sine + b * cosine)
            output[4, index, one] = tremor
