"""The Hilbert and spectrogram trackers of Kim & McNames (2006), Section III-A."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.signal, which takes a second or two, only when it is used
from scipy import fft

from oscitrack.processing.checks import Band
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.runs import overlapping_pieces
from oscitrack.processing.spikes.papers.train import PAPER_RATE_HZ, CentredTrain

SPLINE_POINTS = 5  # the fewest that a smoothing spline takes

_PIECE = 1 << 17
_SAMPLES_A_CYCLE = 50 / 12  # the paper decimates to 50 Hz for a band that ends at 12 Hz
_PADDED = 1024
_MARGIN_S = 10.0


@dataclass(frozen=True)
class HilbertSettings:
    """The band-pass. The paper asks for 60 dB below the band and 80 dB above."""

    transition_hz: float = 1.0
    attenuation_db: float = 80.0
    rate_hz: float = PAPER_RATE_HZ


@dataclass(frozen=True)
class SpectrogramSettings:
    """The paper's 400 segments in 30 s are one every 75 ms."""

    window_s: float = 1.25
    step_s: float = 0.075
    smoothing: float = 0.99  # the spline's p: 1 interpolates, and towards 0 it is a line
    rate_hz: float = PAPER_RATE_HZ


def track_hilbert(train: CentredTrain, band: Band, settings: HilbertSettings) -> Estimate:
    """The rate of turn of the band-passed train's analytic signal. It is not clipped."""
    rate_hz = train.rate_hz
    length, beta = scipy.signal.kaiserord(
        settings.attenuation_db, 2 * settings.transition_hz / rate_hz
    )
    half_width = (band[1] - band[0] + settings.transition_hz) / 2
    lags = np.arange(-(length // 2), length // 2 + 1)
    # A low-pass that is moved up to the band filters and takes the Hilbert transform at once.
    taps = scipy.signal.firwin(len(lags), half_width, window=("kaiser", beta), fs=rate_hz)
    taps = 2 * rate_hz * taps * np.exp(1j * np.pi * (band[0] + band[1]) * lags / rate_hz)
    frequency, amplitude, phase = np.empty((3, train.length), np.float32)
    for piece in overlapping_pieces(train.length, _PIECE, len(lags)):
        analytic = scipy.signal.oaconvolve(train.read(piece.start, piece.stop), taps, "same")
        angle, own = np.angle(analytic), slice(piece.keep_start, piece.keep_stop)
        frequency[own] = np.gradient(np.unwrap(angle))[piece.kept] * rate_hz / (2 * np.pi)
        amplitude[own], phase[own] = np.abs(analytic[piece.kept]), angle[piece.kept]
    return Estimate(0.0, rate_hz, frequency, amplitude=amplitude, phase=phase)


def track_spectrogram(train: CentredTrain, band: Band, settings: SpectrogramSettings) -> Estimate:
    """A smoothing spline through the highest peak of each Blackman-windowed segment."""
    rate_hz = train.rate_hz
    factor = max(1, int(rate_hz / (_SAMPLES_A_CYCLE * band[1]) + 1e-9))
    slow_hz = rate_hz / factor
    margin = round(max(_MARGIN_S, settings.window_s, SPLINE_POINTS * settings.step_s) * rate_hz)
    frequency = np.empty(train.length, np.float32)
    for piece in overlapping_pieces(train.length, _PIECE, margin):
        slow = scipy.signal.resample_poly(train.read(piece.start, piece.stop), 1, factor)
        count = max(SPLINE_POINTS, round(len(slow) / slow_hz / settings.step_s))
        centres = np.unique(np.linspace(0, len(slow) - 1, count).round().astype(int))
        peaks = _highest_peaks(slow, slow_hz, centres, band, settings.window_s)
        penalty = (1 - settings.smoothing) / settings.smoothing
        spline = scipy.interpolate.make_smoothing_spline(centres / slow_hz, peaks, lam=penalty)
        times_s = np.arange(piece.kept.start, piece.kept.stop) / rate_hz
        frequency[piece.keep_start : piece.keep_stop] = spline(times_s)
    return Estimate(0.0, rate_hz, frequency)


def _highest_peaks(
    values: Array, rate_hz: float, centres: Array, band: Band, window_s: float
) -> Array:
    reach = max(1, round(window_s * rate_hz / 2))
    offsets, taper = np.arange(-reach, reach + 1), np.blackman(2 * reach + 1)
    padded = max(_PADDED, fft.next_fast_len(4 * len(taper)))
    grid = fft.rfftfreq(padded, 1 / rate_hz)
    low, high = np.searchsorted(grid, band)
    peaks = []
    for batch in np.array_split(centres, 1 + len(centres) * padded // _PIECE):
        # Beyond either end, the last value is repeated.
        segments = values.take(batch[:, None] + offsets, mode="clip") * taper
        heights = np.abs(fft.rfft(segments, padded)[:, low : max(high, low + 1)])
        peaks.append(grid[low + heights.argmax(axis=1)])
    return np.concatenate(peaks)
