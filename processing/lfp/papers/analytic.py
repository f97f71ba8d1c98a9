"""Section 2.4 of Nguyen et al. (2009): resample, band-pass, and take the analytic signal."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from oscitrack.processing.checks import Band, check_band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import RIPPLE_BAND
from oscitrack.processing.method_settings import check_count, check_positive

_RIPPLE_RATE_HZ = 800.0  # Section 3.1
_MOST_PHASES = 256


@dataclass(frozen=True)
class FilterSettings:
    """What all three methods share.

    ``resampled_hz`` is twice the sum of the band's edges by default, or the paper's 800 Hz for its
    ripple band. ``taps`` is the length of the Hamming band-pass at that rate.
    """

    resampled_hz: float | None = None
    taps: int = 101

    def __post_init__(self) -> None:
        check_positive(self, "resampled_hz")
        check_count(self, "taps", 9, 4001)


class AnalyticFilter:
    """One polyphase filter for all three steps. Its real part is the paper's band-passed signal.

    It looks only ``delay_s`` ahead, so its modulus is also the envelope that a live form needs.
    """

    def __init__(self, rate_hz: float, channels: int, band: Band, settings: FilterSettings) -> None:
        usual_hz = _RIPPLE_RATE_HZ if band == RIPPLE_BAND else 2 * sum(band)
        wanted_hz = settings.resampled_hz or usual_hz
        check_band(band, wanted_hz)
        if wanted_hz > 20 * rate_hz:
            raise InputError(
                f"resampled_hz must be at most {20 * rate_hz:g}, but got {wanted_hz:g}."
            )
        ratio = Fraction(rate_hz / wanted_hz).limit_denominator(_MOST_PHASES)
        self._down, self._up = ratio.numerator, ratio.denominator
        self.rate_hz = rate_hz * self._up / self._down
        half_s = (settings.taps - 1) / 2 / self.rate_hz
        self._half = math.ceil(half_s * rate_hz) + 1
        self.delay_s = self._half / rate_hz
        offsets = np.arange(self._up)[:, None] / self._up - np.arange(-self._half, self._half + 1)
        lags_s, width_hz = offsets / rate_hz, band[1] - band[0]
        window = (0.54 + 0.46 * np.cos(np.pi * lags_s / half_s)) * (
            abs(lags_s) <= half_s * 1.000001
        )
        taps = window * np.sinc(width_hz * lags_s) * np.exp(1j * np.pi * sum(band) * lags_s)
        taps -= window * (taps.sum(axis=1) / window.sum(axis=1))[:, None]  # no offset gets through
        taps *= 2 / np.abs(taps[0] @ np.exp(-1j * np.pi * sum(band) * lags_s[0]))
        self._taps = np.array([taps.real, taps.imag])
        self._samples = np.full((channels, self._half), np.nan)
        self._origin, self._given = -self._half, 0

    def length_for(self, samples: int) -> int:
        """How many values lie within so many samples."""
        return -(-samples * self._up // self._down)

    def process(self, samples: Array) -> Array:
        """From (time, channels): the new analytic values, (channels, time), NaN in gaps."""
        self._samples = np.ascontiguousarray(np.concatenate([self._samples, samples.T], axis=1))
        centres = max(0, self._origin + self._samples.shape[1] - self._half)
        stop = self.length_for(centres)
        values = np.empty((len(self._samples), stop - self._given), complex)
        position = self._given * self._down - (self._origin + self._half) * self._up
        _filter(self._samples, self._taps, position, self._down, values)
        used = min(
            stop * self._down // self._up - self._half - self._origin, self._samples.shape[1]
        )
        self._samples, self._origin, self._given = (
            self._samples[:, used:],
            self._origin + used,
            stop,
        )
        return values

    def finish(self) -> Array:
        """The values up to the last sample."""
        return self.process(np.full((self._half, len(self._samples)), np.nan))


@kernel
def _filter(samples: Array, taps: Array, position: int, down: int, values: Array) -> None:
    up, length = taps.shape[1:]
    filled = np.empty(length)
    for channel in range(len(samples)):
        for index in range(values.shape[1]):
            start, phase = divmod(position + index * down, up)
            window = samples[channel, start : start + length]
            value = _product(window, taps[0, phase], taps[1, phase])
            if np.isnan(value.real) and not np.isnan(window[length // 2]):
                # Beside a gap or an end, the nearest good sample stands in for those that lack.
                filled[length // 2] = window[length // 2]
                for step in range(1, length // 2 + 1):
                    for side in (-1, 1):
                        at = length // 2 + side * step
                        filled[at] = filled[at - side] if np.isnan(window[at]) else window[at]
                value = _product(filled, taps[0, phase], taps[1, phase])
            values[channel, index] = value


@kernel
def _product(window: Array, real: Array, imaginary: Array) -> complex:
    x = y = 0.0
    for index in range(len(window)):
        x += real[index] * window[index]
        y += imaginary[index] * window[index]
    return complex(x, y)
