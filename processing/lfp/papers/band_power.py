"""Ripples as Nguyen et al. (2009) found them: by a threshold on the band's power."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.lfp.bank import cycle_hz
from oscitrack.processing.runs import true_runs

# The paper gives neither, and refers to Csicsvari et al. (1999).
DEFAULT_THRESHOLD = 7.0
_RMS_CYCLES = 2.0


def band_power_spans(
    track: Estimate, band: Band, threshold: float, baseline: Array, baseline_sd: float | None
) -> tuple[Array, float]:
    """Starts and stops of one channel's events in samples, and the band's standard deviation.

    The RMS must pass its mean by ``threshold`` standard deviations. An event lasts while the
    envelope is above the mean plus one standard deviation of the rectified signal (Section 3.1).
    These are taken where ``baseline`` is true, and scaled to ``baseline_sd`` if that is given.
    """
    assert track.amplitude is not None and track.phase is not None
    envelope = track.amplitude[:, 0]
    baseline = baseline & np.isfinite(envelope)
    if not envelope[baseline].any():
        return np.empty((0, 2), int), np.nan
    rectified = np.nan_to_num(np.abs(envelope * np.cos(track.phase[:, 0])))
    size = 2 * round(_RMS_CYCLES / 2 * track.rate_hz / cycle_hz(band)) + 1
    rms = np.sqrt(uniform_filter1d(rectified**2, size).clip(0))
    measured_sd = float(np.sqrt(np.mean(rectified[baseline] ** 2, dtype=float)))
    scale = 1.0 if baseline_sd is None else baseline_sd / measured_sd
    gate = scale * (rms[baseline].mean(dtype=float) + threshold * rms[baseline].std(dtype=float))
    edge = scale * (rectified[baseline].mean(dtype=float) + rectified[baseline].std(dtype=float))
    spans = true_runs(envelope > edge)
    passes = np.flatnonzero(rms > gate)
    return spans[np.diff(np.searchsorted(passes, spans))[:, 0] > 0], scale * measured_sd
