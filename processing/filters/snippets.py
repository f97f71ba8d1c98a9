"""Short stretches round events, whole and in a band, to draw."""

from collections.abc import Callable

import numpy as np
from numpy.fft import irfft, rfft

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.design import butterworth_band_pass

_UPSAMPLING = 4  # at the working rate, a cycle has too few samples to look smooth


def snippets(
    read: Callable[[int, int], Array], rate_hz: float, band: Band, centres_s: Array, reach_s: float
) -> tuple[Array, Array]:
    """Times from the centre, and values shaped (events, [wide, in band], times); NaN in gaps."""
    half = round(2 * reach_s * rate_hz)  # the outer part takes up the filters' ringing
    windows = np.full((len(centres_s), 2 * half), np.nan)
    for window, first in zip(windows, np.rint(centres_s * rate_hz).astype(int) - half, strict=True):
        values = read(max(first, 0), first + 2 * half)[:, 0]
        window[max(-first, 0) :][: len(values)] = values
    lost = np.isnan(windows).repeat(_UPSAMPLING, axis=1)
    centred = np.nan_to_num(windows - np.nanmedian(windows, axis=1, keepdims=True))
    spectra = rfft(np.hstack([centred, centred[:, ::-1]]))  # mirrored, so that the ends meet
    size = 4 * half * _UPSAMPLING
    gains = np.abs(butterworth_band_pass(_UPSAMPLING * rate_hz, band, 3, size)[: 2 * half + 1]) ** 2
    both = _UPSAMPLING * irfft(np.stack([spectra, spectra * gains], axis=1), size)[..., : size // 2]
    both = np.where(lost[:, None], np.nan, both)
    times_s = (np.arange(size // 2) / _UPSAMPLING - half) / rate_hz
    kept = np.abs(times_s) <= reach_s
    return times_s[kept], both[..., kept].astype(np.float32)
