"""Two tracks' phases on one clock."""

import math
from typing import NamedTuple

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Array, Estimate

_LOWEST_RATE_HZ = 20


class Pair(NamedTuple):
    """Both phases (NaN in gaps), where both rhythms are present, and their typical frequency."""

    start_s: float
    rate_hz: float
    phase_a: Array
    phase_b: Array
    shared: Array
    frequency_hz: float


def shared_span(a: Estimate, b: Estimate) -> tuple[float, float]:
    """The first and last time that both estimates cover. The first is later if there is none."""
    return max(a.start_s, b.start_s), min(
        one.start_s + (len(one) - 1) / one.rate_hz for one in (a, b)
    )


def on_one_clock(a: Estimate, b: Estimate) -> Pair:
    """Resample one-channel estimates, whose ``start_s`` are on the same clock.

    At twice the highest frequency, the phase difference moves under half a cycle a sample.
    """
    start_s, stop_s = shared_span(a, b)
    if stop_s <= start_s:
        raise InputError(
            f"The tracks share no time: one starts at {start_s:g} s and the other ends at "
            f"{stop_s:g} s. They must come from the same segment, on the same clock."
        )
    highest_hz = max(np.fmax.reduce(one.frequency, initial=0) for one in (a, b))
    rate_hz = float(max(_LOWEST_RATE_HZ, 10 * math.ceil(highest_hz / 5)))
    length = math.floor((stop_s - start_s) * rate_hz + 1e-6) + 1
    phase_a, frequency_a = resampled(a, start_s, rate_hz, length)
    phase_b, frequency_b = resampled(b, start_s, rate_hz, length)
    shared = (frequency_a > 0) & (frequency_b > 0)
    slower = np.minimum(frequency_a[shared], frequency_b[shared])
    frequency_hz = float(slower.mean()) if len(slower) else rate_hz / 4
    return Pair(start_s, rate_hz, phase_a, phase_b, shared, frequency_hz)


def resampled(one: Estimate, start_s: float, rate_hz: float, length: int) -> tuple[Array, Array]:
    """The phase at other times, and the frequency there, which is 0 where no rhythm is present."""
    phase, frequency = np.empty((2, length))
    present = np.ones(len(one), bool) if one.presence is None else one.presence > PRESENCE_THRESHOLD
    _resample(
        np.require(one.phase, float, ["C", "W"]),
        np.require(one.frequency, float, ["C", "W"]),
        present,
        float(one.rate_hz),
        (start_s - one.start_s) * one.rate_hz,
        one.rate_hz / rate_hz,
        phase,
        frequency,
    )
    return phase, frequency


@inline_kernel
def wrapped(angle: float) -> float:
    """An angle from -pi to pi."""
    return angle - 2 * math.pi * np.rint(angle / (2 * math.pi))


@kernel
def _resample(
    phase: Array,
    frequency: Array,
    present: Array,
    rate_hz: float,
    first: float,
    stride: float,
    new_phase: Array,
    new_frequency: Array,
) -> None:
    """The frequency says how many whole turns lie between two samples of a slow track."""
    last = len(phase) - 1
    for index in range(len(new_phase)):
        position = first + index * stride
        near = min(max(int(position + 0.5), 0), last)
        side = 1 if position > near else -1
        step = 2 * math.pi * frequency[near] / rate_hz
        if 0 <= near + side <= last and not math.isnan(phase[near + side]):
            step += wrapped(side * (phase[near + side] - phase[near]) - step)
        new_phase[index] = phase[near] + (position - near) * step
        known = present[near] and not math.isnan(new_phase[index])
        new_frequency[index] = frequency[near] if known else 0.0
