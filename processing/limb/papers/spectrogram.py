"""The spectrum of Bó's models as they stand at each moment (equations 3 and 5)."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from oscitrack.processing.checks import Band, check_choice
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.autoregressive import AutoregressiveSettings, spectrum
from oscitrack.processing.limb.papers.harmonic import HarmonicSettings
from oscitrack.processing.limb.papers.methods import (
    fit_autoregression,
    fit_harmonics,
    one_signal,
    prefiltered,
)
from oscitrack.processing.method_settings import settings_for

_SETTINGS: dict[str, Any] = {"ar-ekf": AutoregressiveSettings, "harmonic-ekf": HarmonicSettings}


def model_spectrogram(
    method: str,
    values: Array,
    rate_hz: float,
    band: Band,
    settings: Mapping[str, Any],
    *,
    hop: int,
    step_hz: float,
    bins: int,
) -> tuple[Array, dict[str, Any]]:
    """One-sided power density at every ``hop``-th sample, in ``bins`` from 0 Hz; NaN in gaps."""
    check_choice("method", method, _SETTINGS)
    chosen = settings_for(method, _SETTINGS[method], settings)
    motion, gap = one_signal(values, rate_hz, band, chosen.axis)
    signal = prefiltered(motion, gap, rate_hz, chosen.highpass_hz)
    density = np.zeros((len(signal[::hop]), bins))
    if method == "harmonic-ekf":
        found, _ = fit_harmonics(signal, rate_hz, band, chosen)
        for order, phasor in enumerate(found.phasors[::hop].T, start=1):
            where = np.rint(order * found.frequency[::hop] / step_hz).astype(int)
            shown = np.flatnonzero(where < bins)
            density[shown, where[shown]] += np.abs(phasor[shown]) ** 2 / 2 / step_hz
    else:
        for block, model in fit_autoregression(signal, rate_hz, chosen):
            kept, first = slice(-block.start % hop, None, hop), -(-block.start // hop)
            whole = spectrum(model.coefficients[kept], model.mean_square[kept], step_hz, rate_hz)
            density[first : first + len(whole)] = whole[:, :bins]
    density[gap[::hop]] = np.nan
    return density, asdict(chosen)
