"""The amplitude-demodulated Kalman smoother of Nguyen et al. (2009)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import chdtrc

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.papers.analytic import FilterSettings
from oscitrack.processing.method_settings import check_count, check_positive

LJUNG_BOX_LAGS = 20

_BATCH = 16384
_MEMORIES = 40  # the smoother forgets in √(σv²/σw²) samples or so; it looks this many ahead
_START_SAMPLES_AN_ORDER = 16


@dataclass(frozen=True)
class AdksSettings(FilterSettings):
    """The defaults are those of Section 3.1. Only the ratio of the two variances matters."""

    order: int = 2
    observation_variance: float = 0.07
    state_variance: float = 0.007
    demodulate: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self, "observation_variance", "state_variance")
        check_count(self, "order", 2, 20)
        if self.order % 2:
            raise InputError(f"order must be even, two for each rhythm, but got {self.order}.")


class Smoother:
    """Time-varying AR coefficients of each channel. ``lag=None`` smooths over all the data."""

    def __init__(self, channels: int, settings: AdksSettings, lag: int | None) -> None:
        self._settings, order = settings, settings.order
        memory = (settings.observation_variance / settings.state_variance) ** 0.5
        self._lag = round(_MEMORIES * order * max(memory, 10)) if lag is None else lag
        self._batch = _BATCH if lag is None else max(1, lag // 2)
        self.delay = self._lag + self._batch - 1
        self._analytic = np.full((channels, order), np.nan, complex)  # with the regressors first
        self._means, self._covariances = np.empty((0, order)), np.empty((0, order, order))

    def process(self, analytic: Array, *, is_last: bool) -> tuple[Array, Array, Array]:
        """The analytic values that are finished, with their coefficients and their residual."""
        settings, order = self._settings, self._settings.order
        self._analytic = np.concatenate([self._analytic, analytic], axis=1)
        waiting = self._analytic.shape[1] - order
        ready = waiting if is_last else max(0, waiting - self._lag) // self._batch * self._batch
        opening = max(_START_SAMPLES_AN_ORDER * order, self._lag + self._batch)
        if not len(self._means) and not is_last and waiting < opening:
            ready = 0
        coefficients = np.empty((len(analytic), ready, order))
        residual = np.empty((len(analytic), ready))
        if ready:
            observed = self._analytic.real.copy()
            if settings.demodulate:
                observed /= np.abs(self._analytic) + 1e-300  # Equation 1.21
            if not len(self._means):
                starts = [yule_walker(row[order : order + opening], order) for row in observed]
                self._means, self._covariances = map(np.array, zip(*starts, strict=True))
            variances = float(settings.observation_variance), float(settings.state_variance)
            state = self._means, self._covariances
            _smooth(observed, *variances, self._batch, self._lag, *state, coefficients, residual)
        finished = self._analytic[:, order : order + ready]
        self._analytic = self._analytic[:, ready:]
        return finished, coefficients, residual


def yule_walker(values: Array, order: int) -> tuple[Array, Array]:
    """AR coefficients and their covariance. With too few values, zeros that are not trusted."""
    count, values = np.isfinite(values).sum(), np.nan_to_num(values)
    if count <= 2 * order or not values.any():
        return np.zeros(order), np.eye(order)
    lagged = np.array([values[lag:] @ values[: len(values) - lag] for lag in range(order + 1)])
    inverse = np.linalg.pinv(toeplitz(lagged[:-1]))
    coefficients = inverse @ lagged[1:]
    return coefficients, inverse * (lagged[0] - coefficients @ lagged[1:]) / count


@kernel
def _smooth(
    observed: Array,
    observation_variance: float,
    state_variance: float,
    batch: int,
    lag: int,
    means: Array,
    covariances: Array,
    coefficients: Array,
    residual: Array,
) -> None:
    """Equations 1.8 to 1.14 forward; then 1.15 and 1.16 in their adjoint form, with no inverse."""
    order, ready = means.shape[1], residual.shape[1]
    most = min(batch + lag, observed.shape[1] - order)
    gains, scaled = np.empty((most, order)), np.empty(most)
    mean, adjoint, covariance = np.empty(order), np.empty(order), np.empty((order, order))
    for channel in range(len(observed)):
        for start in range(0, ready, batch):
            y, keep = observed[channel, start : start + order + most], min(batch, ready - start)
            _copy(means[channel], covariances[channel], mean, covariance)
            for n in range(len(y) - order):
                innovation, variance, gain = y[n + order], observation_variance, gains[n]
                for i in range(order):
                    covariance[i, i] += state_variance
                    innovation -= mean[i] * y[n + order - 1 - i]
                scaled[n] = np.nan
                if abs(innovation) < np.inf:
                    for i in range(order):
                        gain[i] = 0.0
                        for j in range(order):
                            gain[i] += covariance[i, j] * y[n + order - 1 - j]
                        variance += gain[i] * y[n + order - 1 - i]
                    scaled[n] = innovation / variance
                    for i in range(order):
                        mean[i] += gain[i] * scaled[n]
                        for j in range(i + 1):
                            covariance[i, j] -= gain[i] * gain[j] / variance
                            covariance[j, i] = covariance[i, j]
                    for i in range(order):
                        gain[i] /= variance
                if n < keep:
                    residual[channel, start + n] = innovation
                if n == keep - 1:
                    _copy(mean, covariance, means[channel], covariances[channel])
            adjoint[:] = 0.0
            for n in range(len(y) - order - 1, -1, -1):
                surprise = scaled[n]
                for i in range(order):
                    if n < keep:
                        coefficients[channel, start + n, i] = mean[i]
                    surprise -= gains[n, i] * adjoint[i]
                for i in range(order):
                    if abs(scaled[n]) < np.inf:
                        adjoint[i] += y[n + order - 1 - i] * surprise
                    mean[i] -= state_variance * adjoint[i]


@kernel
def _copy(mean: Array, covariance: Array, to_mean: Array, to_covariance: Array) -> None:
    for i in range(len(mean)):
        to_mean[i] = mean[i]
        for j in range(len(mean)):
            to_covariance[i, j] = covariance[i, j]


def pole_frequencies(coefficients: Array, rate_hz: float) -> Array:
    """Equations 1.17 to 1.19: one frequency for each pair of poles, rising along the last axis."""
    order = coefficients.shape[-1]
    if order == 2:
        first, second = coefficients[..., :1], coefficients[..., 1:]
        angles = np.arctan2(np.sqrt(np.maximum(-4 * second - first**2, 0)), first)
    else:
        companion = np.zeros((*coefficients.shape, order)) + np.eye(order, k=-1)
        companion[..., 0, :] = coefficients
        angles = np.sort(np.abs(np.angle(np.linalg.eigvals(companion))))[..., 1::2]
    return angles * rate_hz / (2 * np.pi)


def ar_spectrum(coefficients: Array, frequencies_hz: Array, rate_hz: float) -> Array:
    """Equation 1.5 for a residual of variance 1. Both arrays have their items on the last axis."""
    turn = np.exp(-2j * np.pi * frequencies_hz / rate_hz)
    total = np.zeros(1, complex)
    for lag in range(coefficients.shape[-1] - 1, -1, -1):
        total = (total + coefficients[..., lag : lag + 1]) * turn
    return 1 / (np.abs(1 - total) ** 2 + 1e-300)


def main_frequency(coefficients: Array, rate_hz: float, band: Band) -> Array:
    """The frequency of the pair of poles with the tallest peak, those in the band coming first."""
    frequencies = pole_frequencies(coefficients, rate_hz)
    if frequencies.shape[-1] == 1:
        return frequencies[..., 0]
    heights = np.log(ar_spectrum(coefficients, frequencies, rate_hz))
    heights += 1e4 * ((frequencies >= band[0]) & (frequencies <= band[1]))
    return np.take_along_axis(frequencies, heights.argmax(axis=-1)[..., None], -1)[..., 0]


def ljung_box(residual: Array, order: int, lags: int = LJUNG_BOX_LAGS) -> tuple[float, float]:
    """Equation 1.22 and its p-value. Both are NaN with no more values than lags."""
    known = np.isfinite(residual)
    count = int(known.sum())
    if count <= lags or lags <= order or not np.ptp(residual[known]):
        return np.nan, np.nan
    centred = np.where(known, residual - residual[known].mean(dtype=float), 0.0)
    shifts = np.arange(1, lags + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in shifts]) / (centred @ centred)
    statistic = count * (count + 2.0) * float(np.sum(correlations**2 / (count - shifts)))
    return statistic, float(chdtrc(lags - order, statistic))
