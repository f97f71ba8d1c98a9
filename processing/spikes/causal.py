"""The default tracker for spikes as they arrive."""

import math

import numpy as np
from numpy.typing import ArrayLike

from oscitrack.processing.checks import Band
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Estimate
from oscitrack.processing.spikes import search
from oscitrack.processing.spikes.background import (
    follow_background,
    new_background,
    refresh_precision,
)
from oscitrack.processing.spikes.bins import (
    BINS_PER_STEP,
    bin_of,
    check_spike_band,
    finished_count,
    step_rate_hz,
)
from oscitrack.processing.spikes.states import make_grid


def check_lag(lag_s: float) -> None:
    """Refuse a lag that is no length of time."""
    if not 0 <= lag_s < math.inf:
        raise InputError(f"The lag must be 0 s or more, but got {lag_s:g} s.")


class CausalSpikeTracker:
    """Track the rhythm in one spike train as it arrives."""

    def __init__(self, *, band: Band = (3.0, 12.0), lag_s: float = 0.0) -> None:
        band = (float(band[0]), float(band[1]))
        check_spike_band(band)
        self.rate_hz, self._grid = step_rate_hz(band), make_grid(band)
        frequencies = self._grid.frequencies
        self._background = new_background(band, self.rate_hz, frequencies, 60.0)
        self._belief = search.new_belief(self._grid)
        self._precision = np.ones(len(frequencies), np.float32)
        self._pending, self._steps, self._level = np.empty(0, np.int64), 0, 0.0

    def process(self, spike_times_s: ArrayLike, until_s: float) -> Estimate:
        """Take the spikes up to ``until_s``, and return the newly finished samples."""
        new = bin_of(np.asarray(spike_times_s, float), self.rate_hz * BINS_PER_STEP)
        bins = np.concatenate([self._pending, new])
        first, self._steps = self._steps, max(self._steps, finished_count(until_s, self.rate_hz))
        steps, done = self._steps - first, bins < self._steps * BINS_PER_STEP
        self._pending = bins[~done]
        local = np.maximum(bins[done] - first * BINS_PER_STEP, 0)
        counts = np.bincount(local, minlength=steps * BINS_PER_STEP).astype(float)
        out, amplitude = np.empty((steps, search.SUMMARY_SIZE)), np.empty(steps)
        levels, belief = np.empty(1), self._belief
        for step in range(steps):
            work = belief.scratch[7]
            search.summarize(self._grid, belief.values, belief.absent[0], work, out[step])
            own = counts[step * BINS_PER_STEP : (step + 1) * BINS_PER_STEP]
            follow_background(self._background, own, levels)
            refresh_precision(self._background, self._precision)
            search.search_step(self._grid, belief, own, levels[0], self._precision)
            angle = math.atan2(out[step, search.PHASOR_IM], out[step, search.PHASOR_RE]) + 0.5
            self._level += 0.02 * (2 * (own - levels[0]).sum() * math.cos(angle) - self._level)
            amplitude[step] = abs(self._level) * self.rate_hz
        return Estimate(
            first / self.rate_hz,
            self.rate_hz,
            out[:, search.MEAN],
            out[:, search.DEVIATION],
            amplitude,
            np.arctan2(out[:, search.PHASOR_IM], out[:, search.PHASOR_RE]),
            out[:, search.PRESENCE],
        )

    def finish(self) -> Estimate:
        """Return what is left."""
        return self.process([], 0.0)
