"""Which bin holds the rhythm, if any does, and what each frame says of its phase."""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import BINS_SUM, NOISE_BINS, Bank

# The columns of a frame's reading. PILOT is a first frequency, in bins. TURN is the phase of the
# whole window, DETAIL what a short one adds to it, and WEIGHT the inverse variance of their sum.
PRESENCE, PILOT, TURN, DETAIL, WEIGHT, AMPLITUDE = range(6)

_TYPICAL_RATIO = 6.0  # of a weak rhythm's power to the background's
_FRAMES_A_LOOK = 4.0  # frames overlap, so this many make one independent look
_BEGINS = 0.001
_ENDS = 0.04
_MOVES = 0.12
_JUMPS = 1e-4
_CLEAR_RATIO = 100.0
_BEST_RATIO = 1e5
_SHARPEST = 1.8  # a burst of two cycles is this much taller than the whole window shows
_SHORT_WINDOW_GAIN = 1.35  # what a burst's peak has over the whole window, typically

# Half-widths, in bins, of the sums of bins that stand for shorter windows.
_PHASE_BINS = 5.5
_AMPLITUDE_BINS = 3.0


@kernel
def find_ridge(ratios: Array, bank: Bank, belief: Array, keep: int, readings: Array) -> None:
    """Forward and backward passes of a hidden Markov model over the bins and "no rhythm".

    ``belief`` holds the chance of each bin, then of none, before the first frame. It is left as it
    stands after ``keep`` frames. Sets the presence, and the likeliest bin as the pilot.
    """
    frames, states = len(ratios), len(belief) - 1
    work = np.empty((2 * frames + 2, states + 1))
    likelihood, forward, later, spare = work[:frames], work[frames:-2], work[-2], work[-1]
    gain = _TYPICAL_RATIO / (1 + _TYPICAL_RATIO) / _FRAMES_A_LOOK
    cost = math.log(1 + _TYPICAL_RATIO) / _FRAMES_A_LOOK
    for frame in range(frames):
        row, top = ratios[frame, bank.first : bank.last + 1], 0.0
        for state in range(states):
            top = max(top, row[state])
        # A strong frame is made milder, so that nothing underflows and no path is ruled out.
        mild = min(1.0, 40 / (top + 1e-30))
        for state in range(states):
            likelihood[frame, state] = (1 + (gain * mild * row[state] - cost) / 32) ** 32
        likelihood[frame, states] = 1.0
        _step(forward[frame - 1] if frame else belief, _BEGINS / states, _ENDS, forward[frame])
        _weigh(forward[frame], likelihood[frame], forward[frame])
    for state in range(states + 1):
        belief[state], later[state] = forward[keep - 1, state], 1.0
    for frame in range(frames - 1, -1, -1):
        _weigh(forward[frame], later, spare)
        best = 0
        for state in range(states):
            if spare[state] > spare[best]:
                best = state
        readings[frame, PRESENCE], readings[frame, PILOT] = 1 - spare[states], bank.first + best
        _weigh(later, likelihood[frame], spare)
        _step(spare, _ENDS, _BEGINS / states, later)


@kernel
def _step(source: Array, from_none: float, to_none: float, target: Array) -> None:
    """One transition. With the two chances swapped it is the transpose, for the backward pass."""
    states, total = len(source) - 1, 0.0
    for state in range(states):
        total += source[state]
    anywhere = from_none * source[states] + _JUMPS * total / states
    for state in range(states):
        beside = source[max(state - 1, 0)] + source[min(state + 1, states - 1)]
        moved = (1 - 2 * _MOVES) * source[state] + _MOVES * beside
        target[state] = (1 - _ENDS - _JUMPS) * moved + anywhere
    target[states] = (1 - _BEGINS) * source[states] + to_none * total


@kernel
def _weigh(first: Array, second: Array, product: Array) -> None:
    total = 0.0
    for state in range(len(first)):
        total += first[state] * second[state]
    for state in range(len(first)):
        product[state] = first[state] * second[state] / total


@kernel
def read_ridge(spectra: Array, ratios: Array, gains: Array, bank: Bank, readings: Array) -> None:
    """Fill each frame's reading from the bins round its pilot."""
    looks = 2 * NOISE_BINS * bank.hop / bank.size * _SHORT_WINDOW_GAIN
    for frame in range(len(spectra)):
        spectrum, ratio, reading = spectra[frame], ratios[frame], readings[frame]
        peak = int(reading[PILOT])
        for _ in range(2):
            uphill = peak + 1 if ratio[peak + 1] > ratio[peak - 1] else peak - 1
            if ratio[uphill] > ratio[peak] and uphill < bank.bins - 1:
                peak = uphill
        power = _power(spectrum[peak])
        below = math.log(_power(spectrum[peak - 1]) / power)
        above = math.log(_power(spectrum[peak + 1]) / power)
        pilot = peak + min(max(0.5 * (above - below) / max(-above - below, 0.2), -1.0), 1.0)
        sharp = smooth = 0j
        for column in range(max(peak - 6, 1), min(peak + 7, bank.bins)):
            value, distance = (
                spectrum[column] * (1 / (BINS_SUM * gains[column])),
                abs(column - pilot),
            )
            value *= min(max(column - bank.low + 3, 0.0), 1.0)  # slower waves are far taller
            sharp += value * min(max(_PHASE_BINS + 0.5 - distance, 0.0), 1.0)
            smooth += value * min(max(_AMPLITUDE_BINS + 0.5 - distance, 0.0), 1.0)
        size = math.sqrt(power)
        back = spectrum[peak].conjugate() * (1 / size)
        whole = size / gains[peak]
        in_phase = max((smooth * back).real, 0.0)
        strength = min(ratio[peak] * min(in_phase / whole, _SHARPEST), _BEST_RATIO)
        outside = max(bank.low - pilot, pilot - bank.high)
        reading[PRESENCE] *= min(max(1.5 - 3 * outside, 0.0), 1.0)
        reading[PILOT] = pilot
        reading[TURN] = math.atan2(spectrum[peak].imag, spectrum[peak].real)
        # In a weak frame, the angle is taken against a steadier amplitude than its own.
        steady, own = max(in_phase, 0.7 * whole), ratio[peak] / (ratio[peak] + _CLEAR_RATIO)
        along = steady + own * ((sharp * back).real - steady)
        reading[DETAIL] = math.atan2((sharp * back).imag, along)
        reading[WEIGHT] = looks * strength**2 / (strength + _TYPICAL_RATIO) + 1e-6
        reading[AMPLITUDE] = min(math.sqrt(_power(smooth)), _SHARPEST * whole)


@inline_kernel
def _power(value: complex) -> float:
    return float(value.real) ** 2 + float(value.imag) ** 2 + 1e-100
