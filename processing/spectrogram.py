"""A spectrogram of bounded size, to draw a track over. It does not depend on the tracker."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.fft only when it is used, which the window's process never does
from numpy.lib.stride_tricks import sliding_window_view

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array

_BATCH_SAMPLES = 1 << 17


@dataclass(frozen=True)
class Spectrogram:
    """Power density in dB, shaped (times, frequencies), on an even grid; NaN in gaps."""

    power_db: Array
    start_s: float  # the middle of the first column
    step_s: float
    low_hz: float  # the middle of the first row
    step_hz: float

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The image's left, right, bottom and top edges."""
        columns, rows = self.power_db.shape
        left, bottom = self.start_s - self.step_s / 2, self.low_hz - self.step_hz / 2
        return left, left + columns * self.step_s, bottom, bottom + rows * self.step_hz


class Periodograms:
    """Hann-windowed power density round ``band``, from windows that are padded with zeros."""

    def __init__(self, rate_hz: float, band: Band, size: int, padded: int) -> None:
        self.size, self._padded, self.step_hz = size, padded, rate_hz / padded
        frequencies = np.fft.rfftfreq(padded, 1 / rate_hz)
        self._rows = slice(*np.searchsorted(frequencies, [0.7 * band[0], 1.1 * band[1]]).tolist())
        self.low_hz = self._rows.start * self.step_hz
        self._taper = np.hanning(size + 1)[:-1]
        self._scale = float(2 / (rate_hz * np.sum(self._taper**2)))

    def power(self, samples: Array, hop: int) -> Array:
        """A row for each window, ``hop`` apart, summed over the samples' channels."""
        windows = sliding_window_view(samples, self.size, axis=0)[::hop]
        centred = windows - windows.mean(axis=-1, keepdims=True)
        tapered = centred * self._taper.astype(samples.dtype)
        spectra = scipy.fft.rfft(tapered, self._padded)[..., self._rows]
        return self._scale * (spectra.real**2 + spectra.imag**2).sum(axis=1)

    def picture(self, power: Array, start_s: float, step_s: float) -> Spectrogram:
        """Rows of power as a spectrogram."""
        power_db = 10 * np.log10(power + np.finfo(np.float32).tiny)
        power_db = power_db.astype(np.float32, copy=False)
        return Spectrogram(power_db, start_s, step_s, self.low_hz, self.step_hz)


def spectrogram(
    read: Callable[[int, int], Array],
    length: int,
    rate_hz: float,
    band: Band,
    *,
    window_s: float,
    columns: int,
    t_start_s: float = 0.0,
) -> Spectrogram:
    """Short-time power round ``band``, summed over channels, in at most ``columns`` columns.

    ``read(start, stop)`` gives samples shaped (time, channels). Where the data are long, each
    column is the mean of all the windows in it, so nothing is skipped.
    """
    size = max(4, min(round(window_s * rate_hz), length // 2))
    spacing = max(1, size // 16, -(-length // columns))
    per_column = -(-spacing // size)
    hop = -(-spacing // per_column)
    count = max(1, ((length - size) // hop + 1) // per_column)
    padded = 1 << (size * (3 if per_column == 1 else 1)).bit_length()
    periodograms, power = Periodograms(rate_hz, band, size, padded), []
    batch = max(1, _BATCH_SAMPLES // (per_column * size))
    for first in range(0, count, batch):
        frames = (min(count, first + batch) - first) * per_column
        start = first * per_column * hop
        samples = read(start, start + (frames - 1) * hop + size).astype(np.float32)
        means = mean_of_groups(periodograms.power(samples, hop), per_column)
        power.append(means.astype(np.float32))
    start_s = t_start_s + ((per_column - 1) * hop + size) / (2 * rate_hz)
    return periodograms.picture(np.concatenate(power), start_s, per_column * hop / rate_hz)


def mean_of_groups(values: Array, size: int) -> Array:
    """The mean of each ``size`` rows in turn, passing over NaN."""
    starts, known = np.arange(0, len(values), size), np.isfinite(values)
    if not len(values) % size and known.all():
        return values.reshape(-1, size, *values.shape[1:]).mean(axis=1)
    with np.errstate(invalid="ignore"):  # a group that lies wholly in a gap
        return np.add.reduceat(np.where(known, values, 0), starts) / np.add.reduceat(known, starts)
