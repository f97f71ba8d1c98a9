"""Bó's k-step prediction, with nothing in it that looks ahead."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from oscitrack.processing.checks import Band, check_band
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.papers.autoregressive import AutoregressiveEkf, AutoregressiveModel
from oscitrack.processing.limb.papers.harmonic import HarmonicEkf, HarmonicModel
from oscitrack.processing.limb.papers.methods import start_frequencies
from oscitrack.processing.limb.prediction import RunningLevel
from oscitrack.processing.method_settings import settings_for

_MODELS: dict[str, Any] = {"ar-ekf": AutoregressiveModel, "harmonic-ekf": HarmonicModel}
PREDICTION_METHODS = tuple(_MODELS)

_LISTENING_S = 1.0


class PaperPredictor:
    """One EKF for each axis. The models hold no offset, so a running level is set aside."""

    def __init__(
        self,
        method: str,
        rate_hz: float,
        axes: int,
        steps: float,
        band: Band,
        settings: Mapping[str, Any],
    ) -> None:
        self.model = settings_for(method, _MODELS[method], settings)
        self._level, self._steps = RunningLevel(rate_hz, axes), steps
        self._filters: list[Any] = [
            AutoregressiveEkf(rate_hz, self.model)
            if method == "ar-ekf"
            else _SelfStartingEkf(rate_hz, band, self.model)
            for _ in range(axes)
        ]

    def process(self, values: Array) -> Array:
        """Take samples (time, axes), NaN on every axis in gaps; return a forecast from each."""
        level = self._level.process(values)
        forecasts = [
            ekf.forecast(ekf.process(signal), self._steps)
            for ekf, signal in zip(self._filters, (values - level).T, strict=True)
        ]
        return np.where(np.isnan(values), np.nan, level + np.column_stack(forecasts))


class _SelfStartingEkf:
    """The harmonic EKF starts mid-band, and again from the first second's periodogram."""

    def __init__(self, rate_hz: float, band: Band, model: HarmonicModel) -> None:
        check_band(band, rate_hz)
        self._rate_hz, self._band, self._model = rate_hz, band, model
        self._heard = np.empty(0)
        self._wanted = 0 if model.start_hz else math.ceil(_LISTENING_S * rate_hz)
        self._start(model.start_hz or math.sqrt(band[0] * band[1]))

    def _start(self, given_hz: float | None) -> None:
        rate_hz, band = self._rate_hz, self._band
        start_hz = start_frequencies(given_hz, self._heard, rate_hz, band, 1, _LISTENING_S)[0]
        self._ekf = HarmonicEkf(rate_hz, band, start_hz, self._model)
        self._ekf.process(self._heard)
        self.forecast = self._ekf.forecast

    def process(self, signal: Array) -> Any:
        if len(self._heard) >= self._wanted:
            return self._ekf.process(signal)
        known = np.flatnonzero(~np.isnan(signal))[: self._wanted - len(self._heard)]
        self._heard = np.append(self._heard, signal[known])
        if len(self._heard) < self._wanted:
            return self._ekf.process(signal)
        early = self._ekf.process(signal[: known[-1] + 1])
        self._start(None)
        late = self._ekf.process(signal[known[-1] + 1 :])
        return type(early)(*map(np.concatenate, zip(early, late, strict=True)))
