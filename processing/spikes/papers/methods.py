"""The named methods of `track_spike_tremor`: their settings, checked and filled in."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from oscitrack.processing.checks import Band, check_band
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.method_settings import check_positive, settings_for
from oscitrack.processing.spikes.papers.comparators import (
    HilbertSettings,
    SpectrogramSettings,
    track_hilbert,
    track_spectrogram,
)
from oscitrack.processing.spikes.papers.kalman import (
    KalmanSettings,
    estimate_amplitude,
    track_kalman,
)
from oscitrack.processing.spikes.papers.train import CentredTrain

PAPER_BAND = (4.0, 12.0)

_PAPER_MEAN_HZ = 6.0
_RATES_HZ = (20.0, 50_000.0)
_SETTINGS = {
    "eks": KalmanSettings,
    "ekf": KalmanSettings,
    "hilbert": HilbertSettings,
    "spectrogram": SpectrogramSettings,
}
METHODS = tuple(_SETTINGS)

Settings = KalmanSettings | HilbertSettings | SpectrogramSettings


def paper_settings(method: str, band: Band, given: Mapping[str, Any]) -> Settings:
    """A method's settings, or a refusal of those that cannot work in the band."""
    settings: Any = settings_for(method, _SETTINGS[method], given)
    check_positive(settings, *(name for name in asdict(settings) if name != "cutoff_hz"))
    _check_within(settings, "rate_hz", *_RATES_HZ)
    check_band(band, settings.rate_hz)
    if isinstance(settings, HilbertSettings):
        room_hz = min(band[0], settings.rate_hz / 2 - band[1])
        _check_within(settings, "transition_hz", min(0.01, room_hz), room_hz)
        _check_within(settings, "attenuation_db", 20, 200)
    elif isinstance(settings, SpectrogramSettings):
        _check_within(settings, "window_s", 1 / band[1], 100)
        _check_within(settings, "step_s", 0, 100)
        _check_within(settings, "smoothing", 1e-6, 1)
    else:
        check_positive(settings, "cutoff_hz", zero=True)
        _check_within(settings, "cutoff_hz", 0, settings.rate_hz / (2 * math.pi))
        if settings.mean_hz is None:
            settings = replace(settings, mean_hz=_assumed_mean_hz(band))
        _check_within(settings, "mean_hz", *band)
    return settings


def track_by_paper(
    method: str, times_s: Array, duration_s: float, band: Band, settings: Settings
) -> tuple[Estimate, dict[str, Any]]:
    """Track sorted spike times between 0 and ``duration_s``. Also gives the settings as used."""
    train = CentredTrain(times_s, duration_s, float(settings.rate_hz))
    if isinstance(settings, HilbertSettings):
        estimate = track_hilbert(train, band, settings)
    elif isinstance(settings, SpectrogramSettings):
        estimate = track_spectrogram(train, band, settings)
    else:
        if settings.amplitude_per_s is None:
            settings = replace(settings, amplitude_per_s=estimate_amplitude(train, band))
        estimate = track_kalman(train, band, settings, smoothed=method == "eks")
    return estimate, asdict(settings)


def _assumed_mean_hz(band: Band) -> float:
    if band[0] < _PAPER_MEAN_HZ < band[1]:
        return _PAPER_MEAN_HZ
    middle = (band[0] + band[1]) / 2
    notify(
        f"The paper's mean frequency of {_PAPER_MEAN_HZ:g} Hz is not inside the band, so its "
        f"middle, {middle:g} Hz, was used. Give mean_hz: the method depends on it."
    )
    return middle


def _check_within(settings: object, name: str, lowest: float, highest: float) -> None:
    value = getattr(settings, name)
    if not lowest <= value <= highest:
        raise InputError(f"{name} must be from {lowest:g} to {highest:g} here, but got {value:g}.")
