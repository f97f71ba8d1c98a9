"""Spike trains with a known tremor frequency: Kim & McNames (2006), Sections II-E and III-B."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

RATE_HZ = 1000.0


class SimulatedTrain(NamedTuple):
    """Spike times, and the true frequency and phase at 1 kHz. Firing peaks at zero phase."""

    times_s: Array
    frequency: Array
    phase: Array


def wandering_frequency(
    duration_s: float,
    generator: np.random.Generator,
    *,
    mean_hz: float = 6.0,
    noise_variance_hz2: float = 100.0,
    cutoff_hz: float = 0.5,
    order: int = 4,
) -> Array:
    """White noise through a zero-phase Butterworth low-pass, at 1 kHz.

    The defaults are Table II's, and give a standard deviation of 0.3 Hz. The paper does not
    name its filter.
    """
    length, margin = round(duration_s * RATE_HZ), math.ceil(4 * RATE_HZ / cutoff_hz)
    noise = generator.normal(0, math.sqrt(noise_variance_hz2), length + 2 * margin)
    sections = signal.butter(order, cutoff_hz, fs=RATE_HZ, output="sos")
    return mean_hz + signal.sosfiltfilt(sections, noise, padlen=0)[margin:-margin]


@kernel
def _integrate_and_fire(intensity: Array, thresholds: Array, refractory: float) -> Array:
    """Equation 18, with times in samples.

    A spike falls where the threshold is crossed inside a sample. Firing in whole samples would
    drop the overshoot, and with it a tenth of the spikes at Table II's rate.
    """
    times = np.empty(len(thresholds))
    count, time, needed = 0, 0.0, thresholds[0]
    while time < len(intensity) and count < len(thresholds) - 1:
        sample = int(time)
        available = intensity[sample] * (sample + 1 - time)
        if available <= needed:
            needed -= available
            time = sample + 1.0
        else:
            times[count] = time + needed / intensity[sample]
            time = times[count] + refractory
            count += 1
            needed = thresholds[count]
    return times[:count]


def fire(
    firing_rate: Array,
    generator: np.random.Generator,
    *,
    shape: float = 1.0,
    refractory_s: float = 0.001,
) -> Array:
    """Spike times in seconds for a firing rate sampled at 1 kHz (equations 18 to 20).

    ``shape`` is that of the gamma thresholds: 1 is Poisson, less is bursty, more is regular.
    """
    busy = refractory_s * float(np.mean(firing_rate))
    if not (0 <= busy < 1 and shape > 0 and np.min(firing_rate) >= 0):
        raise InputError(
            "The firing rate must not be negative, the refractory time must be shorter than the "
            "mean interval, and shape must be above 0."
        )
    intensity = np.asarray(firing_rate, float) / (RATE_HZ * (1 - busy))
    expected = float(intensity.sum())
    enough = int(expected + 10 * math.sqrt(expected / shape) + 20 / shape) + 2
    thresholds = generator.gamma(shape, 1 / shape, enough)
    return _integrate_and_fire(intensity, thresholds, refractory_s * RATE_HZ) / RATE_HZ


def simulate_train(
    frequency: Array,
    generator: np.random.Generator,
    *,
    mean_rate_hz: float | Array = 100.0,
    depth: float | Array = 0.8,
    shape: float = 1.0,
    refractory_s: float = 0.001,
) -> SimulatedTrain:
    """A train whose rate follows a frequency given at 1 kHz (equations 15 to 17).

    The mean rate and the modulation depth may vary too. The defaults are Table II's.
    """
    phase = generator.uniform(-np.pi, np.pi) + 2 * np.pi * np.cumsum(frequency) / RATE_HZ
    firing_rate = mean_rate_hz * (1 + depth * np.cos(phase))
    times_s = fire(firing_rate, generator, shape=shape, refractory_s=refractory_s)
    return SimulatedTrain(times_s, frequency, phase)


def normalized_error(truth: Array, estimate: Array, mean_hz: float) -> float:
    """The NMSE of equation 21. At 1, the estimate is no better than the mean frequency."""
    return float(np.sum((truth - estimate) ** 2) / np.sum((truth - mean_hz) ** 2))
