"""Sums over the surrounding time, for levels and likelihoods that change slowly."""

import math

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array


@kernel
def decaying_sums(values: Array, memory: float) -> Array:
    """Each value plus those on both sides, weighted by ``exp(-distance / memory)``."""
    keep, sums = math.exp(-1 / memory), np.empty(len(values))
    total = 0.0
    for index in range(len(values)):
        total = keep * total + values[index]
        sums[index] = total
    total = 0.0
    for index in range(len(values) - 1, -1, -1):
        sums[index] += total
        total = keep * (total + values[index])
    return sums
