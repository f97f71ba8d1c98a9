"""Tremor with a known frequency and amplitude: the Gresty-Buckwell model of Riviere et al. 1997."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from oscitrack.processing.estimate import Array

RATE_HZ = 116.0

_DURATION_S = 60.0
_CORNER_HZ = 1.2 / math.sqrt(99)  # of a first-order filter that is 20 dB down at 1.2 Hz


class SimulatedTremor(NamedTuple):
    """The signal, its true frequency (Hz) and amplitude, and their parts that are not noise."""

    signal: Array
    frequency: Array
    amplitude: Array
    carrier_frequency: Array
    carrier_amplitude: Array


def slow_noise(
    length: int, rate_hz: float, time_constant_s: float, generator: np.random.Generator
) -> Array:
    """First-order low-pass noise with a variance of 1 from its first sample on."""
    keep = math.exp(-1 / (time_constant_s * rate_hz))
    white = generator.standard_normal(length)
    white[1:] *= math.sqrt(1 - keep**2)
    return lfilter([1.0], [1.0, -keep], white)


def gresty_buckwell(
    frequency: Array,
    generator: np.random.Generator,
    *,
    rate_hz: float = RATE_HZ,
    size: float = 0.56,
    swell: float | Array = 0.0,
    amplitude_noise: float = 0.2,
    phase_noise: float = 0.15,
) -> SimulatedTremor:
    """Equation 7, for a carrier frequency given at each sample.

    ``size`` is K, ``swell`` is ξa and ``phase_noise`` is b. The paper gives neither the noises'
    sizes nor the filter's order. Here nf has a variance of 1, and ``amplitude_noise`` is na's s.d.
    """
    time_constant_s = 1 / (2 * math.pi * _CORNER_HZ)
    in_amplitude, in_phase = (
        slow_noise(len(frequency), rate_hz, time_constant_s, generator) for _ in range(2)
    )
    carrier_amplitude = size * (np.ones(len(frequency)) + swell)
    amplitude = np.maximum(carrier_amplitude + size * amplitude_noise * in_amplitude, 0)
    jitter = phase_noise * np.diff(in_phase, prepend=in_phase[0]) * rate_hz / (2 * math.pi)
    phase = 2 * math.pi * np.cumsum(frequency + jitter) / rate_hz + generator.uniform(0, math.tau)
    signal = amplitude * np.cos(phase)
    return SimulatedTremor(signal, frequency + jitter, amplitude, frequency, carrier_amplitude)


def data_set_1(generator: np.random.Generator) -> SimulatedTremor:
    """One tremor that goes from 3 to 5 Hz, in cm. Its course is set to the figures of Figure 2."""
    time_s = np.arange(round(_DURATION_S * RATE_HZ)) / RATE_HZ
    swell = 0.28 * np.sin(2 * math.pi * time_s / 30)
    return gresty_buckwell(4 + np.tanh((time_s - 28) / 2), generator, swell=swell)


def data_set_2(generator: np.random.Generator) -> Array:
    """Two tremors at once, at 3 and 5 Hz, in cm."""
    ones = np.ones(round(_DURATION_S * RATE_HZ))
    low, high = (gresty_buckwell(hz * ones, generator, size=0.42).signal for hz in (3, 5))
    return low + high
