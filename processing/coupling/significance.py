"""Is a locking value more than two independent rhythms would give? See docs/methods/coupling.md."""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import fft, ifft, irfft, next_fast_len, rfft

from oscitrack.processing.coupling.phases import Pair
from oscitrack.processing.estimate import Array
from oscitrack.processing.runs import true_runs


class Locking(NamedTuple):
    """The overall result. ``coherence_s`` is how long such rhythms stay in step by chance."""

    value: float
    phase_difference: float
    p_value: float
    shared_s: float
    coherence_s: float


def overall_locking(pair: Pair) -> Locking:
    """The locking value over the time in which both rhythms are present, and its p-value."""
    shared = pair.shared[::2]  # still above any difference in frequency, so none folds to zero
    count, rate_hz = int(shared.sum()), pair.rate_hz / 2
    if count == 0:
        return Locking(math.nan, math.nan, 1.0, 0.0, 0.0)
    phasors = np.stack([_phasor(phase[::2], shared) for phase in (pair.phase_a, pair.phase_b)])
    total = complex(np.sum(phasors[0] * phasors[1].conj(), dtype=complex))
    variance = max(_chance_power(phasors, shared), _chance_power_by_bout(phasors, shared), count)
    return Locking(
        value=min(abs(total) / count, 1.0),
        phase_difference=math.atan2(total.imag, total.real),
        p_value=max(math.exp(-(abs(total) ** 2) / variance), 1e-300),
        shared_s=float(pair.shared.sum() / pair.rate_hz),
        coherence_s=variance / count / rate_hz,
    )


def holm(p_values: Array) -> Array:
    """Holm's corrected p-values, which bound the chance of even one false discovery."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)


def _phasor(phase: Array, shared: Array) -> Array:
    angle = np.where(shared, phase, 0).astype(np.float32)
    return (np.cos(angle) + 1j * np.sin(angle)) * shared


def _lag_products(phasors: Array, pairs: Array, size: int) -> float:
    """Σ R_a(τ) R_b*(τ) / pairs(τ) over all lags, where R sums a phasor's own lagged products."""
    spectra = fft(phasors, size)
    own = ifft(spectra.real**2 + spectra.imag**2)[..., : pairs.shape[-1]]
    terms = (own[0] * own[1].conj()).real / np.maximum(pairs, 1) * (pairs > 0.5)
    return float(2 * terms.sum() - terms[..., 0].sum())


def _chance_power(phasors: Array, shared: Array) -> float:
    """The expected squared sum of the phase difference's phasor, if the rhythms are independent."""
    size = next_fast_len(2 * len(shared), real=True)
    pairs = irfft(np.abs(rfft(shared * 1.0, size)) ** 2, size)[: len(shared)]
    return _lag_products(phasors, pairs, size)


def _chance_power_by_bout(phasors: Array, shared: Array) -> float:
    """The same with each bout alone, since bouts that differ in frequency may each be steady."""
    starts, stops = true_runs(shared).T
    if len(starts) == 1:
        return 0.0
    lengths = stops - starts
    widths = 2 ** np.ceil(np.log2(lengths)).astype(int)
    total = 0.0
    for width in np.unique(widths):
        chosen, offsets = widths == width, np.arange(width)
        pairs = lengths[chosen, None] - offsets
        indices = np.minimum(starts[chosen, None] + offsets, len(shared) - 1)
        total += _lag_products(phasors[:, indices] * (pairs > 0), pairs, 2 * width)
    return total
