"""What a live window draws under the tracks, computed block by block from raw samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.decimation import Decimator
from oscitrack.processing.filters.design import hamming_band_pass
from oscitrack.processing.spectrogram import Spectrogram

_CYCLES_IN_WINDOW = 4.5  # of the band's lowest frequency
_HOPS_IN_WINDOW = 24


class ScrollingSpectrogram:
    """Short-time power round ``band``, summed over channels. Any block size gives the same."""

    def __init__(self, rate_hz: float, channels: int, band: Band) -> None:
        low, high = band
        self._decimator = Decimator(rate_hz, channels, passband_hz=1.1 * high, min_rate_hz=5 * high)
        rate_hz = self._rate_hz = self._decimator.rate_hz
        size = max(8, round(_CYCLES_IN_WINDOW / low * rate_hz))
        self._hop, self._padded = max(1, size // _HOPS_IN_WINDOW), 1 << (4 * size).bit_length()
        self._taper = np.hanning(size + 1)[:-1]
        self._taper *= np.sqrt(2 / (rate_hz * np.sum(self._taper**2)))
        frequencies = np.fft.rfftfreq(self._padded, 1 / rate_hz)
        self._rows = slice(*np.searchsorted(frequencies, [0.7 * low, 1.1 * high]).tolist())
        self._kept = np.empty((0, channels))
        self._first = 0

    def process(self, block: Array) -> Spectrogram | None:
        """The columns that a block completes, timed from the first input; NaN by a gap."""
        samples = self._kept = np.concatenate([self._kept, self._decimator.process(block)])
        size = len(self._taper)
        if len(samples) < size:
            return None
        windows = sliding_window_view(samples, size, axis=0)[:: self._hop]
        centred = windows - windows.mean(axis=-1, keepdims=True)
        spectra = np.fft.rfft(centred * self._taper, self._padded)[..., self._rows]
        power = (np.abs(spectra) ** 2).sum(axis=1)
        start_s, step_hz = (self._first + size / 2) / self._rate_hz, self._rate_hz / self._padded
        self._first += len(windows) * self._hop
        self._kept = samples[len(windows) * self._hop :]
        return Spectrogram(
            power_db=(10 * np.log10(power + np.finfo(np.float32).tiny)).astype(np.float32),
            start_s=start_s,
            step_s=self._hop / self._rate_hz,
            low_hz=self._rows.start * step_hz,
            step_hz=step_hz,
        )


class ScrollingBandPass:
    """One channel filtered to ``band``, with no shift in time or phase."""

    def __init__(self, rate_hz: float, band: Band) -> None:
        low, high = band
        self._decimator = Decimator(rate_hz, 1, passband_hz=high, min_rate_hz=6 * high)
        self.rate_hz = self._decimator.rate_hz
        half = round(4 * self.rate_hz / low)
        self._taps = hamming_band_pass(self.rate_hz, band, half)
        self._taps -= self._taps.mean()  # an electrode's offset can dwarf a ripple
        self._kept = np.empty(0)
        self._next = half

    def process(self, block: Array) -> tuple[float, Array]:
        """Take samples shaped (time, 1). Return the new values, and the time of their first."""
        samples = np.concatenate([self._kept, self._decimator.process(block)[:, 0]])
        is_enough = len(samples) >= len(self._taps)
        values = np.convolve(samples, self._taps, "valid") if is_enough else np.empty(0)
        start_s = self._next / self.rate_hz
        self._kept, self._next = samples[len(values) :], self._next + len(values)
        return start_s, values.astype(np.float32)
