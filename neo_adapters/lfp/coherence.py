"""An LFP channel against a limb's tremor: coherence, and phase locking with its test."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import ifft, next_fast_len, rfft

from oscitrack.neo_adapters.lfp.tracking import at_working_rate
from oscitrack.neo_adapters.signals.lazy import LazySignal
from oscitrack.neo_adapters.tracks.channels import channel_estimate, channel_names_of
from oscitrack.neo_adapters.tracks.objects import Track
from oscitrack.processing.checks import Band
from oscitrack.processing.coupling.phases import on_one_clock, resampled, shared_span
from oscitrack.processing.coupling.significance import overall_locking
from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Array, Estimate
from oscitrack.processing.filters.design import butterworth_band_pass, ringing_s

_SHORTEST_S = 4.0
_MARGIN_HZ = 1.0
_WINDOW_S = 2.0


def tremor_band(limb: Track) -> Band | None:
    """The band that holds a limb's tremor. None if there is too little, or it has no phase."""
    found = channel_estimate(limb, 0)
    present = np.isfinite(found.frequency)
    if found.presence is not None:
        present &= found.presence > PRESENCE_THRESHOLD
    if found.phase is None or present.sum() < _SHORTEST_S * found.rate_hz:
        return None
    low, high = np.percentile(found.frequency[present], [5, 95])
    return max(float(low) - _MARGIN_HZ, float(low) / 2), float(high) + _MARGIN_HZ


def limb_coherence(channel: LazySignal, *, limb: Track, band: Band) -> dict[str, Any] | None:
    """One row, over the time with tremor. None if the two have too little time in common.

    The LFP needs no peak of its own: tremor often shows in it only by its coherence.
    """
    tremor = channel_estimate(limb, 0)
    if 2.2 * band[1] > channel.rate_hz or channel.duration_s < _SHORTEST_S:
        return None
    signal = at_working_rate(channel, band, threads=1)
    values, rate_hz = signal.read()[:, 0], signal.rate_hz
    if (lost := np.isnan(values)).all():
        return None
    values[lost] = np.interp(np.flatnonzero(lost), np.flatnonzero(~lost), values[~lost])
    wave = _analytic(values, rate_hz, band)
    middle = np.full(len(values), sum(band) / 2)
    field = Estimate(
        signal.t_start_s, rate_hz, middle, phase=np.where(lost, np.nan, np.angle(wave))
    )
    start_s, stop_s = shared_span(field, tremor)
    if stop_s - start_s < _SHORTEST_S:
        return None
    if (locking := overall_locking(on_one_clock(field, tremor))).shared_s < _SHORTEST_S:
        return None
    phase, frequency = resampled(tremor, field.start_s, rate_hz, len(values))
    shared = (frequency > 0) & ~lost & (field.times_s >= start_s) & (field.times_s <= stop_s)
    size = np.ones(len(values))
    if tremor.amplitude is not None:
        size = np.interp(field.times_s, tremor.times_s, tremor.amplitude)
    tremor_hz = float(np.median(frequency[shared]))
    pair = np.where(shared, [wave.real, size * np.cos(phase)], 0)
    return {
        "limb": channel_names_of(limb, "limb")[0],
        "frequency_hz": tremor_hz,
        "coherence": _coherence(np.nan_to_num(pair), rate_hz, tremor_hz),
        "locking_value": locking.value,
        "phase_difference_rad": locking.phase_difference,
        "shared_s": locking.shared_s,
        "p_value": locking.p_value,
    }


def _analytic(values: Array, rate_hz: float, band: Band) -> Array:
    """Through a second-order Butterworth filter, run both ways."""
    size = next_fast_len(len(values) + round(ringing_s(band) * rate_hz), real=True)
    level = values - np.linspace(values[0], values[-1], len(values))  # so the ends make no step
    gains = 2 * np.abs(butterworth_band_pass(rate_hz, band, 2, size)) ** 2
    return ifft(rfft(level, size) * gains, size)[: len(values)]


def _coherence(pair: Array, rate_hz: float, frequency_hz: float) -> float:
    """Welch's estimate at one bin. SciPy's, of all the bins, took longer than the rest together."""
    size = round(_WINDOW_S * rate_hz)
    turns = 2 * np.pi * np.arange(size) / size
    wave = (1 - np.cos(turns)) * np.exp(-1j * turns * round(frequency_hz * size / rate_hz))
    windows = sliding_window_view(pair, size, axis=1)[:, :: size - size // 2]
    a, b = (windows * (wave - wave.mean())).sum(axis=2)
    return float(abs((a * b.conj()).sum()) ** 2 / (abs(a) ** 2).sum() / (abs(b) ** 2).sum())
