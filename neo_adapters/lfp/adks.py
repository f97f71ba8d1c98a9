"""The model behind ``method="adks"``, with its spectrum and its test of fit: `fit_adks`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

import neo
import numpy as np
import quantities as pq

from oscitrack.neo_adapters.lfp import tracking as lfp
from oscitrack.neo_adapters.signals.arguments import as_band, as_hz, seconds_of
from oscitrack.neo_adapters.signals.lazy import as_lazy
from oscitrack.neo_adapters.signals.types import BandLike, Frequency, Signal
from oscitrack.neo_adapters.tracks.objects import result_annotations
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.channel import PIECE, pieces
from oscitrack.processing.lfp.papers import adks
from oscitrack.processing.lfp.papers.analytic import AnalyticFilter
from oscitrack.processing.method_settings import settings_for


@dataclass(frozen=True, eq=False)
class AdksModel:
    """A time-varying autoregressive model of one channel. Signals are NaN in gaps.

    Attributes
    ----------
    coefficients : neo.AnalogSignal
        The smoothed coefficients, one channel for each lag.
    frequencies : neo.AnalogSignal
        In Hz, one channel for each pair of poles, from the lowest to the highest.
    residual : neo.AnalogSignal
        The error of each one-step prediction of the demodulated signal.
    """

    coefficients: neo.AnalogSignal
    frequencies: neo.AnalogSignal
    residual: neo.AnalogSignal

    def spectrum(self, frequencies: Sequence[Frequency] | pq.Quantity) -> neo.AnalogSignal:
        """The AR spectrum (Equation 1.5) at each time, with one channel for each frequency.

        It is a one-sided density, scaled by the residual's variance. ``frequencies`` are in Hz.
        """
        listed = frequencies if np.ndim(frequencies) else [frequencies]
        grid_hz = np.array([as_hz(value, "frequencies") for value in listed])
        rate_hz = float(self.residual.sampling_rate)
        if not len(grid_hz) or not ((grid_hz >= 0) & (grid_hz <= rate_hz / 2)).all():
            raise InputError(
                f"frequencies must lie from 0 to {rate_hz / 2:g} Hz, the model's limit."
            )
        shape = adks.ar_spectrum(self.coefficients.magnitude, grid_hz, rate_hz)
        return neo.AnalogSignal(
            shape * (2 * np.nanvar(self.residual.magnitude) / rate_hz),
            units=self.residual.units**2 / pq.Hz,
            sampling_rate=self.residual.sampling_rate,
            t_start=self.residual.t_start,
            name="AR spectrum",
            array_annotations={"frequency_hz": grid_hz},
        )

    def ljung_box(self, epochs: neo.Epoch | None = None, *, lags: int = 20) -> tuple[Array, Array]:
        """The Ljung-Box statistic of the residual (Equation 1.22), and its p-value.

        Each has one value for each of the ``epochs``, or one for the whole signal; NaN for a
        stretch with no more samples than ``lags``. A small p-value says that the model has missed
        something, such as a second rhythm. But the band-pass alone colours the residual, so a long
        stretch always fails.
        """
        order, residual = self.coefficients.shape[1], self.residual.magnitude[:, 0]
        if not isinstance(lags, Integral) or lags <= order:
            raise InputError(
                f"lags must be a whole number above the order, {order}, but got {lags!r}."
            )
        if epochs is None:
            spans = np.array([[0, len(residual)]])
        elif isinstance(epochs, neo.Epoch):
            starts_s = seconds_of(epochs.times) - float(self.residual.t_start)
            spans_s = np.column_stack([starts_s, starts_s + seconds_of(epochs.durations)])
            spans = np.rint(spans_s * float(self.residual.sampling_rate)).clip(0).astype(int)
        else:
            raise InputError(f"epochs must be a neo.Epoch, but got {type(epochs).__name__}.")
        tests = [adks.ljung_box(residual[start:stop], order, lags) for start, stop in spans]
        statistics, p_values = np.reshape(tests, (-1, 2)).T
        return statistics, p_values


def fit_adks(signal: Signal, *, band: BandLike = (100, 250), **settings: Any) -> AdksModel:
    """Fit the amplitude-demodulated Kalman smoother of Nguyen et al. (2009), and keep its model.

    For the frequency alone, use `track_lfp_rhythm` with ``method="adks"``.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        One channel.
    band : pair of float or Quantity
        The pass band, in Hz.
    **settings
        As in `track_lfp_rhythm`. An ``order`` of 4 follows two rhythms at once.

    Returns
    -------
    AdksModel

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq, oscitrack as ot
    >>> wave = np.sin(2 * np.pi * 150 * np.arange(1000) / 1000)
    >>> model = ot.fit_adks(neo.AnalogSignal(wave, units="mV", sampling_rate=1 * pq.kHz))
    >>> int(model.spectrum([125, 150, 175]).magnitude[400].argmax())
    1
    """
    raw, limits = as_lazy(signal), as_band(band)
    chosen = settings_for("adks", adks.AdksSettings, settings)
    lfp.check_field(raw, limits)
    if raw.shape[1] != 1:
        raise InputError(f"fit_adks takes one channel, but got {raw.shape[1]}. Pass signal[:, 0].")
    working = lfp.at_working_rate(raw, limits)
    lfp.report_surveys(working, [] if lfp.varies(working, 0) else [0], [])
    analytic = AnalyticFilter(working.rate_hz, 1, limits, chosen)
    smoother = adks.Smoother(1, chosen, None)
    parts = [
        smoother.process(analytic.process(piece), is_last=False)
        for piece in pieces(working.reader(0), working.shape[0], PIECE)
    ]
    parts.append(smoother.process(analytic.finish(), is_last=True))
    values, coefficients, residual = (
        np.concatenate(rows, 1)[0] for rows in zip(*parts, strict=True)
    )
    blank, source = 0 * values.real[:, None], lfp.source_of(raw)
    parameters = {**asdict(chosen), "resampled_hz": analytic.rate_hz, "band": limits}

    def as_signal(name: str, columns: Array, units: Any) -> neo.AnalogSignal:
        return neo.AnalogSignal(
            columns + blank,
            units=units,
            sampling_rate=analytic.rate_hz * pq.Hz,
            t_start=working.t_start,
            name=f"{source} {name}",
            **result_annotations("adks_model", source, parameters),
        )

    return AdksModel(
        as_signal("coefficients", coefficients, pq.dimensionless),
        as_signal("frequencies", adks.pole_frequencies(coefficients, analytic.rate_hz), pq.Hz),
        as_signal(
            "residual", residual[:, None], pq.dimensionless if chosen.demodulate else raw.units
        ),
    )
