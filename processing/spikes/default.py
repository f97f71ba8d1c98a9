"""The default tracker on a whole train: a global search, then a smoother that the data choose."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.spikes import search
from oscitrack.processing.spikes.background import (
    follow_background,
    new_background,
    refresh_precision,
)
from oscitrack.processing.spikes.bins import (
    BINS_PER_STEP,
    STEPS_PER_NODE,
    count_spikes,
    sample_count,
    step_rate_hz,
)


def track_default(times_s: Array, duration_s: float, band: Band) -> Estimate:
    """Track sorted spike times that lie between 0 and ``duration_s``."""
    rate_hz, grid = step_rate_hz(band), search.make_grid(band)
    length = sample_count(duration_s, rate_hz)
    steps = -(-length // STEPS_PER_NODE) * STEPS_PER_NODE
    bins = steps * BINS_PER_STEP
    counts = count_spikes(times_s, rate_hz * BINS_PER_STEP, 0, bins, bins)
    frequencies = grid.cells[search.FREQUENCY].astype(float)
    background = new_background(band, rate_hz, frequencies, math.inf)
    levels = np.empty(steps)
    precision = np.empty(len(frequencies), np.float32)
    follow_background(background, counts, levels)
    refresh_precision(background, precision)
    found = search.search(grid, counts, levels, precision)
    at = np.arange(length) / STEPS_PER_NODE

    def fine(values: Array) -> Array:
        return np.interp(at, np.arange(len(values)), values)

    frequency = found[:, search.MEAN]
    carrier = 2 * np.pi * (np.cumsum(frequency) - frequency / 2) * STEPS_PER_NODE / rate_hz
    phasor = found[:, search.PHASOR_RE] + 1j * found[:, search.PHASOR_IM]
    phase = fine(carrier + np.unwrap(np.angle(phasor) - carrier))
    product = (counts.reshape(-1, BINS_PER_STEP).sum(1) - 6 * levels)[:length] * np.cos(phase + 0.5)
    return Estimate(
        0.0,
        rate_hz,
        fine(frequency),
        fine(found[:, search.SPREAD]),
        np.abs(2 * rate_hz * uniform_filter1d(product, int(2 * rate_hz))),
        (phase + np.pi) % (2 * np.pi) - np.pi,
        fine(found[:, search.PRESENCE]),
    )
