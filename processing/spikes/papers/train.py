"""The input of all the paper's methods: a binned train less its mean."""

import numpy as np
from numpy.typing import DTypeLike

from oscitrack.processing.estimate import Array
from oscitrack.processing.spikes.bins import bin_of, sample_count

PAPER_RATE_HZ = 1000.0


class CentredTrain:
    """Equation 1 of Kim & McNames, for sorted times. The values are made as they are read."""

    def __init__(self, times_s: Array, duration_s: float, rate_hz: float) -> None:
        self._times_s, self._duration_s = times_s, duration_s
        self.rate_hz, self.length = rate_hz, sample_count(duration_s, rate_hz)
        self._mean = len(times_s) / self.length
        self._bins = bin_of(times_s, rate_hz)
        # A spike at the very end of the train counts in the last bin.
        self._bins[np.searchsorted(self._bins, self.length) :] = self.length - 1

    def at_rate(self, rate_hz: float) -> "CentredTrain":
        """The same spikes in other bins."""
        return CentredTrain(self._times_s, self._duration_s, rate_hz)

    def read(self, start: int, stop: int, dtype: DTypeLike = np.float64) -> Array:
        """The values of bins ``start:stop``."""
        values = np.full(stop - start, -self._mean, dtype)
        first, last = np.searchsorted(self._bins, [start, stop])
        np.add.at(values, self._bins[first:last] - start, values.dtype.type(1))
        return values

    def variance(self) -> float:
        """The variance of all the values. Above 0, even with a spike in every bin."""
        counts = np.diff(
            np.flatnonzero(self._bins[1:] != self._bins[:-1]),
            prepend=-1,
            append=len(self._bins) - 1,
        )
        return max(int(counts @ counts) / self.length - self._mean**2, 0.0) + 1e-12
