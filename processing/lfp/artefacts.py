"""What gives an artefact away in the spectra round its strongest frame and bin.

``ratios`` are powers over the usual power, and ``usual`` is that in the signal's own terms, so
their product is the power itself.
"""

import math

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import Bank

NEAR_FRAMES = 3  # on each side: 19 ms for ripples

# Peaks of noise stay under these, and ripples that units fire through stay well above them.
_LEAST_PROMINENCE = 10.0
_LEAST_CONTRAST = 50.0
_MOST_OVER_FLANKS = 2.5
_GUARD = (1.2, 1.7)  # times the band's top

_STRONGEST_HARMONIC = 0.15


@kernel
def is_comb(ratios: Array, usual: Array, ridge: int) -> bool:
    """A burst of spikes has a second harmonic nearly as strong as its first, and little between."""
    least = _STRONGEST_HARMONIC * ratios[ridge] * usual[ridge]
    middle = min(3 * ridge // 2, len(ratios) - 1)
    least = max(least, 10 * _mean(ratios, middle - 1, middle + 2) * usual[middle])
    for column in range(2 * ridge - 1, min(2 * ridge + 2, len(ratios))):
        if ratios[column] * usual[column] > least and ratios[column] > 8:
            return True
    return False


@kernel
def surroundings(
    ratios: Array, levels: Array, usual: Array, bank: Bank, frame: int, ridge: int
) -> tuple[float, float]:
    """The broadband level round a peak, and the power that is added above the band."""
    guard = max(round(_GUARD[0] * bank.high), ridge + 5)
    end, frames = min(round(_GUARD[1] * bank.high) + 1, bank.bins), 2 * NEAR_FRAMES + 1
    level = flanks = count = added = 0.0
    for near in range(frame - NEAR_FRAMES, frame + NEAR_FRAMES + 1):
        level += levels[near] / frames
        for column in range(bank.lowest, min(guard, bank.bins)):
            if abs(column - ridge) > 3:
                flanks, count = flanks + math.sqrt(ratios[near, column]), count + 1
        for column in range(guard, end):
            added += (ratios[near, column] - 2) * usual[column] / ((end - guard) * frames)
    # Units that fire in a ripple raise the spectrum above the band, and not within it.
    return min(level, _MOST_OVER_FLANKS * (flanks / max(count, 1)) ** 2), added


@kernel
def is_broadband(top: float, usual: float, level: float, added: float) -> bool:
    """Muscle raises the whole spectrum, and adds nearly as much power above the band as in it."""
    return (
        level > 1.5 and top < _LEAST_PROMINENCE * level
    ) or top * usual < _LEAST_CONTRAST * added


@kernel
def is_pulse(ratios: Array, usual: Array, bank: Bank, frame: int, ridge: int) -> bool:
    """One deflection has a spectrum that falls from below the band, or is wide and soon over."""
    now, top = ratios[frame], ratios[frame, ridge]
    below, above = _mean(now, ridge - 4, ridge - 2), _mean(now, ridge + 3, ridge + 5)
    under = math.inf
    for column in range(bank.first - 4, bank.first - 1):
        under = min(under, now[column] * usual[column])
    if below > 0.15 * top and under > top * usual[ridge]:
        return True
    lasting = (ratios[frame - NEAR_FRAMES, ridge] + ratios[frame + NEAR_FRAMES, ridge]) / 2
    return math.sqrt(below * above) > 0.3 * top and lasting < 0.15 * top


@kernel
def _mean(values: Array, start: int, stop: int) -> float:
    total = 0.0
    for index in range(start, stop):
        total += values[min(index, len(values) - 1)]
    return total / (stop - start)
