"""AD-KS and the Hilbert and STFT comparators of Nguyen et al. (2009), as streams."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.lfp.papers.adks import AdksSettings, Smoother, main_frequency
from oscitrack.processing.lfp.papers.analytic import AnalyticFilter, FilterSettings
from oscitrack.processing.method_settings import check_count, settings_for

_GRID_POINTS_A_RATE = 2000  # 0.4 Hz at 800 Hz
_STFT_BATCH = 1024


@dataclass(frozen=True)
class StftSettings(FilterSettings):
    """``window`` is in samples at ``resampled_hz``: 50 ms for ripples."""

    window: int = 40

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count(self, "window", 8, 1000)


class PaperTracker:
    """What the three share: the filter in front, and the envelope, phase and FM behind."""

    settings_type: type[FilterSettings] = FilterSettings
    fields: tuple[str, ...] = ("frequency", "modulation", "amplitude", "phase")

    def __init__(
        self, rate_hz: float, channels: int, band: Band, settings: Any, lag_s: float | None
    ) -> None:
        self._filter = AnalyticFilter(rate_hz, channels, band, settings)
        self.rate_hz, self.delay_s = self._filter.rate_hz, self._filter.delay_s
        self.parameters = {**asdict(settings), "resampled_hz": self.rate_hz}
        self._band, self._given = band, 0
        self._last_hz = np.full((channels, 1), np.nan)
        self._prepare(channels, settings, lag_s)

    def length_for(self, samples: int) -> int:
        """How many values so many samples will give in all."""
        return self._filter.length_for(samples)

    def process(self, samples: Array) -> Estimate:
        """Take samples shaped (time, channels); return the values that are newly finished."""
        return self._estimate(*self._follow(self._filter.process(samples), is_last=False))

    def finish(self) -> Estimate:
        """Return the rest, up to the last sample."""
        return self._estimate(*self._follow(self._filter.finish(), is_last=True))

    def _prepare(self, channels: int, settings: Any, lag_s: float | None) -> None:
        raise NotImplementedError

    def _follow(self, analytic: Array, *, is_last: bool) -> tuple[Array, Array, Array | None]:
        """The finished analytic values, their frequency, and any residual: (channels, time)."""
        raise NotImplementedError

    def _estimate(self, analytic: Array, frequency: Array, residual: Array | None) -> Estimate:
        blank = 0 * analytic.real
        joined = np.concatenate([self._last_hz, frequency + blank], axis=1)
        self._last_hz = joined[:, -1:]
        fields = {
            "frequency": joined[:, 1:],
            "modulation": np.nan_to_num(np.diff(joined)) * self.rate_hz + blank,  # Equation 1.20
            "amplitude": np.abs(analytic),
            "phase": np.angle(analytic),
            "residual": residual,
        }
        start_s, self._given = self._given / self.rate_hz, self._given + analytic.shape[1]
        columns = {k: v.T.astype(np.float32) for k, v in fields.items() if v is not None}
        return Estimate(start_s, self.rate_hz, **columns)


class AdksTracker(PaperTracker):
    """The frequency of the poles of a time-varying AR model (Section 2.7)."""

    settings_type = AdksSettings
    fields = (*PaperTracker.fields, "residual")

    def _prepare(self, channels: int, settings: AdksSettings, lag_s: float | None) -> None:
        lag = None if lag_s is None else round(lag_s * self.rate_hz)
        self._smoother = Smoother(channels, settings, lag)
        self.delay_s += self._smoother.delay / self.rate_hz

    def _follow(self, analytic: Array, *, is_last: bool) -> tuple[Array, Array, Array]:
        finished, coefficients, residual = self._smoother.process(analytic, is_last=is_last)
        return finished, main_frequency(coefficients, self.rate_hz, self._band), residual


class HilbertTracker(PaperTracker):
    """The two-point derivative of the analytic signal's phase (Section 2.8)."""

    def _prepare(self, channels: int, settings: FilterSettings, lag_s: float | None) -> None:
        self._waiting = np.full((channels, 1), np.nan, complex)
        self.delay_s += 1 / self.rate_hz

    def _follow(self, analytic: Array, *, is_last: bool) -> tuple[Array, Array, None]:
        end = np.full((len(analytic), int(is_last)), np.nan)
        joined = np.concatenate([self._waiting, analytic, end], axis=1)
        self._waiting = joined[:, -2:]
        steps = np.angle(joined[:, 1:] * joined[:, :-1].conj()) * self.rate_hz / (2 * np.pi)
        # The first sample of a stretch has no step behind it, and takes the one ahead.
        behind, ahead = steps[:, :-1], np.nan_to_num(steps[:, 1:], nan=sum(self._band) / 2)
        return joined[:, 1:-1], np.where(np.isnan(behind), ahead, behind), None


class StftTracker(PaperTracker):
    """The peak of a sliding spectrum, interpolated by a cubic spline (Section 2.8)."""

    settings_type = StftSettings

    def _prepare(self, channels: int, settings: StftSettings, lag_s: float | None) -> None:
        from scipy.interpolate import CubicSpline  # slow to import, and live start-up needs none

        self._window = np.hamming(settings.window)
        self._waiting = np.full((channels, settings.window // 2), np.nan, complex)
        self.delay_s += settings.window / 2 / self.rate_hz
        bins_hz = np.fft.rfftfreq(2 * settings.window, 1 / self.rate_hz)
        self._grid_hz = np.arange(*self._band, self.rate_hz / _GRID_POINTS_A_RATE)
        self._spline = CubicSpline(bins_hz, np.eye(len(bins_hz)))(self._grid_hz).T

    def _follow(self, analytic: Array, *, is_last: bool) -> tuple[Array, Array, None]:
        size = len(self._window)
        end = np.full((len(analytic), (size - 1) // 2 * is_last), np.nan)
        joined = np.concatenate([self._waiting, analytic, end], axis=1)
        count = max(0, joined.shape[1] - size + 1)
        self._waiting = joined[:, count:]
        values, frequency = np.nan_to_num(joined.real), np.empty((len(joined), count))
        batch = max(1, _STFT_BATCH // len(joined))
        for start in range(0, count, batch):
            frames = sliding_window_view(values[:, start : start + batch + size - 1], size, axis=1)
            power = np.abs(rfft(frames * self._window, 2 * size)) ** 2
            frequency[:, start : start + batch] = self._grid_hz[(power @ self._spline).argmax(-1)]
        return joined[:, size // 2 : size // 2 + count], frequency, None


METHODS: dict[str, type[PaperTracker]] = {
    "adks": AdksTracker,
    "hilbert": HilbertTracker,
    "stft": StftTracker,
}


def paper_tracker(
    method: str,
    rate_hz: float,
    channels: int,
    band: Band,
    settings: Mapping[str, Any],
    lag_s: float | None = None,
) -> PaperTracker:
    """A named method's stream, with the user's settings checked."""
    kind = METHODS[method]
    return kind(rate_hz, channels, band, settings_for(method, kind.settings_type, settings), lag_s)
