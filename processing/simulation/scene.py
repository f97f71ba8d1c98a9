"""A scripted minute with all three kinds of signal, for the demo and for examples.

A limb rests, trembles, reaches and holds a posture. Two units follow its tremor, one has a
rhythm of its own and one has none. The LFP has theta and, while the limb is still, ripples.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from oscitrack.processing.estimate import Array

GRAVITY = 9.80665
_SCRIPT_S = 60.0
_LIMB_RATE_HZ = 200.0
_REACH_S = (24.0, 32.0)
_POSTURE_S = (26.0, 53.0)
_REST_TREMOR_S = (-1.0, 22.0)
_POSTURAL_TREMOR_S = (33.0, 51.0)
_STIMULATION_S = (51.0, 59.0)


@dataclass(frozen=True)
class Scene:
    """The signals, with time along the first axis, and what happened when."""

    lfp_uv: Array
    acceleration: Array  # m/s², with gravity
    spike_times_s: list[Array]
    stimulation_s: Array  # (start, stop) of each stretch in which the tremor is suppressed


def simulate_scene(duration_s: float, rate_hz: float, seed: int) -> Scene:
    """Play the script, from its start again each minute."""
    random = np.random.default_rng(seed)
    slow_time = np.arange(round(duration_s * _LIMB_RATE_HZ) + 4) / _LIMB_RATE_HZ
    time = np.arange(round(duration_s * rate_hz)) / rate_hz
    strength, phase = _tremor(slow_time, random)
    acceleration = _acceleration(slow_time, strength, phase, random)
    own_phase = _integrate(slow_time, 8.5 + 0.25 * _wander(len(slow_time), 1.5, random))
    rates = [
        55 * (1 + 0.85 * strength * np.cos(phase - 0.6)),
        35 * (1 + 0.7 * strength * np.cos(phase + 2.0)),
        45 * (1 + 0.7 * np.cos(own_phase)),
        np.full(len(slow_time), 25.0),
    ]
    trains = [_spike_times(slow_time, rate, random) for rate in rates]
    starts = np.arange(_STIMULATION_S[0], duration_s, _SCRIPT_S)
    stops = np.minimum(starts + _STIMULATION_S[1] - _STIMULATION_S[0], duration_s)
    return Scene(
        lfp_uv=_lfp(time, rate_hz, random),
        acceleration=CubicSpline(slow_time, acceleration)(time),
        spike_times_s=[train[train < time[-1]] for train in trains],
        stimulation_s=np.column_stack([starts, stops]),
    )


def _during(time: Array, span_s: tuple[float, float], ramp_s: float = 0.25) -> Array:
    """A smooth gate that is open for the same span of every minute."""
    middle, half = sum(span_s) / 2, (span_s[1] - span_s[0]) / 2
    distance = np.abs((time - middle + _SCRIPT_S / 2) % _SCRIPT_S - _SCRIPT_S / 2)
    return expit((half - distance) / ramp_s)


def _wander(length: int, smoothness_s: float, random: np.random.Generator) -> Array:
    """Slow noise of unit variance."""
    sigma = smoothness_s * _LIMB_RATE_HZ
    noise = gaussian_filter1d(random.normal(size=length), sigma)
    return noise * np.sqrt(2 * np.sqrt(np.pi) * sigma)


def _integrate(time: Array, frequency_hz: Array) -> Array:
    return 2 * np.pi * np.cumsum(frequency_hz) * (time[1] - time[0])


def _tremor(time: Array, random: np.random.Generator) -> tuple[Array, Array]:
    strength = _during(time, _REST_TREMOR_S) + _during(time, _POSTURAL_TREMOR_S)
    frequency = 4.8 + 1.4 * _during(time, _POSTURE_S, 0.5) + 0.2 * _wander(len(time), 1.2, random)
    return strength, _integrate(time, frequency)


def _acceleration(time: Array, strength: Array, phase: Array, random: np.random.Generator) -> Array:
    length = len(time)
    reach, posture = _during(time, _REACH_S), _during(time, _POSTURE_S, 0.6)
    pitch = 0.15 + posture * (0.7 + 0.02 * _wander(length, 0.4, random))
    pitch += 0.5 * reach * np.sin(2 * np.pi * 0.45 * time)
    gravity = GRAVITY * np.column_stack([np.sin(pitch), 0 * pitch, np.cos(pitch)])
    jostle = np.column_stack([_wander(length, 0.12, random) for _ in range(3)])
    amplitude = 1.2 * strength * np.exp(0.2 * _wander(length, 0.8, random))
    swing = np.outer(np.cos(phase) + 0.15 * np.cos(2 * phase + 1), [0.8, 0.3, 0.5])
    swing += np.outer(np.sin(phase), [0.0, 0.25, -0.15])
    voluntary = gravity + (1.2 * reach + 0.03 * posture)[:, None] * jostle
    return voluntary + amplitude[:, None] * swing + random.normal(0, 0.02, (length, 3))


def _spike_times(time: Array, rate: Array, random: np.random.Generator) -> Array:
    """A gamma process, by rescaling time."""
    expected = np.cumsum(rate) / _LIMB_RATE_HZ
    steps = random.gamma(1.5, 1 / 1.5, int(1.5 * expected[-1]) + 50)
    thresholds = np.cumsum(steps)
    return np.interp(thresholds[thresholds < expected[-1]], expected, time)


def _lfp(time: Array, rate_hz: float, random: np.random.Generator) -> Array:
    ripple_heights_uv = np.array([110.0, 70.0, 35.0, 0.0])  # falling away from the cell layer
    frequencies = np.fft.rfftfreq(len(time), 1 / rate_hz)
    white = np.fft.rfft(random.normal(size=(len(time), len(ripple_heights_uv))), axis=0)
    colour = np.sqrt(rate_hz) * 35 / (frequencies + 5) ** 0.85
    lfp = np.fft.irfft(white * colour[:, None], len(time), axis=0)
    lfp += (70 * np.cos(2 * np.pi * 7.5 * time + np.sin(2 * np.pi * 0.3 * time)))[:, None]
    peak_s = 0.5
    while peak_s < time[-1] - 0.2:
        if _during(np.array(peak_s), _REACH_S) < 0.5:
            near = slice(*np.searchsorted(time, [peak_s - 0.1, peak_s + 0.1]))
            offset = time[near] - peak_s
            envelope = np.exp(-0.5 * (offset / random.uniform(0.013, 0.02)) ** 2)
            cycles = random.uniform(145, 190) * offset + random.uniform(-250, -50) * offset**2
            ripple = random.uniform(0.7, 1.3) * envelope * np.cos(2 * np.pi * cycles)
            lfp[near] += np.outer(ripple, ripple_heights_uv)
        peak_s += 0.35 + random.exponential(0.9)
    return lfp
