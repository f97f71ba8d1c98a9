"""The part of each bin that is phase-locked to a slower rhythm, and so no rhythm of its own.

A wave that is not a sinusoid has harmonics, whose phase is n times its own plus a constant. The
n:1 locking value R of bin k with bin k / n measures that, and R² is the share of the bin's power
that the slower wave explains. In each frame, that power is added to the background.
"""

import math

import numpy as np

from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import Bank

ORDERS = (2, 3, 4, 5, 6)

# The rows of a channel's sums, for each order and bin. GAIN is what the others come to: the power
# to expect in the bin for each unit of power in the slower one. ANY marks the few bins with one.
_REAL, _IMAGINARY, _WEIGHT, _SQUARES, GAIN, _ANY = range(6)

_LOWEST_BIN = 2  # below it, the window cannot tell a wave's phase
_LARGEST = 2.0  # amplitudes over the usual are cut to this, so that artefacts count for little
_CHANCE = 4.0  # independent waves pass this many times their mean R² in 2% of records
_MARGIN = 4.0  # real theta's harmonic swells to this many times what its locking predicts


def no_harmonics(bank: Bank, channels: int) -> Array:
    """Sums that have seen nothing."""
    return np.zeros((channels, _ANY + 1, len(ORDERS), bank.last + 2), np.float32)


@kernel
def add_frames(spectra: Array, measured: Array, bank: Bank, kept: float, sums: Array) -> None:
    """Learn from frames a third of a window apart. The past is weighed by ``kept`` at each."""
    # Each bin's phase and weight serve several orders, so they are worked out once.
    columns = sums.shape[2]
    phasors, sizes = (
        np.empty((columns, len(spectra)), np.complex128),
        np.empty((columns, len(spectra))),
    )
    for column in range(columns):
        scale, sums[_ANY, 0, column] = 1 / math.sqrt(measured[column] + 1e-37), 0
        for frame in range(len(spectra)):
            value = spectra[frame, column] * scale
            size = math.sqrt(value.real**2 + value.imag**2) + 1e-30
            phasors[column, frame], sizes[column, frame] = value * (1 / size), min(size, _LARGEST)
    for row in range(len(ORDERS)):
        order = ORDERS[row]
        for column in range(max(bank.first - 1, _LOWEST_BIN * order - order // 2), columns):
            source = (column + order // 2) // order
            total = complex(sums[_REAL, row, column], sums[_IMAGINARY, row, column])
            weights, squares = float(sums[_WEIGHT, row, column]), float(sums[_SQUARES, row, column])
            for frame in range(len(spectra)):
                weight = sizes[column, frame] * sizes[source, frame]
                turn, back = phasors[column, frame] * weight, phasors[source, frame].conjugate()
                for _ in range(order):
                    turn *= back
                total, weights = kept * total + turn, kept * weights + weight
                squares = kept**2 * squares + weight**2
            sums[_REAL, row, column], sums[_IMAGINARY, row, column] = total.real, total.imag
            sums[_WEIGHT, row, column], sums[_SQUARES, row, column] = weights, squares
            share = explained_share(total.real**2 + total.imag**2, weights, squares)
            sums[GAIN, row, column] = (
                share * (measured[column] + 1e-37) / (measured[source] + 1e-37)
            )
            sums[_ANY, 0, column] += share > 0


@inline_kernel
def explained_share(power: float, weights: float, squares: float) -> float:
    """From the squared sum of weighted phasors, and the sums of the weights and their squares."""
    return _MARGIN * max(power - _CHANCE * squares, 0.0) / (weights**2 + 1e-30)


@kernel
def discount_harmonics(spectrum: Array, floor: Array, sums: Array, ratios: Array) -> None:
    """Make a frame's ``ratios`` those of its power to the floor and the harmonics together."""
    for column in range(sums.shape[2]):
        if sums[_ANY, 0, column]:
            expected = np.float32(0)
            for row in range(len(ORDERS)):
                if sums[GAIN, row, column] > 0:
                    slow = spectrum[(column + ORDERS[row] // 2) // ORDERS[row]]
                    expected += sums[GAIN, row, column] * (slow.real**2 + slow.imag**2)
            ratios[column] *= floor[column] / (floor[column] + expected)
