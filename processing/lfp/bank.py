"""The short-time spectra that the default tracker and detector work on.

Every length is a number of cycles of the band's middle, so one design serves theta and ripples.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from oscitrack.processing.checks import Band, check_band, check_rate
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.decimation import Decimator

RIPPLE_BAND = (100.0, 250.0)

# (start, stop) -> one channel's samples at the working rate, NaN in gaps.
Read = Callable[[int, int], Array]

# The window is cos⁴: near a Gaussian of 2.2 cycles, but with no leakage from far below the band.
WINDOW_CYCLES = 14.0
NOISE_BINS = 35 / 18  # its equivalent noise bandwidth
BINS_SUM = 8 / 3  # what a sinusoid of amplitude 1 adds up to over all bins

_HOPS_IN_A_WINDOW = 12.5
_WIDEST_RATIO = 500.0
_TILE_SAMPLES = 200_000  # four times as many took up to five times as long, in fresh memory


def passband_hz(band: Band) -> float:
    """What decimation must leave unchanged. Above it, only the power matters."""
    return 1.2 * band[1]


def working_rate_hz(band: Band) -> float:
    """The lowest rate to decimate to. It keeps the octave above the band, where artefacts show."""
    return 5 * band[1]


def cycle_hz(band: Band) -> float:
    """The frequency in whose cycles all durations are counted."""
    return min((band[0] + band[1]) / 2, 2 * band[0])


def check_stream(rate_hz: float, band: Band) -> None:
    """Refuse a rate and a band that cannot go together."""
    check_rate(rate_hz)
    check_band(band, rate_hz)
    if band[1] > _WIDEST_RATIO * band[0]:
        raise InputError(
            f"The band {band[0]:g}-{band[1]:g} Hz is too wide to hold one rhythm. Choose one round "
            "the rhythm, such as (4, 12) for theta or (100, 250) for ripples."
        )


def lfp_decimator(rate_hz: float, channels: int, band: Band) -> Decimator:
    """Check a stream's description, and make the decimator to the working rate."""
    check_stream(rate_hz, band)
    if channels < 1:
        raise InputError(f"channels must be at least 1, but got {channels!r}.")
    return Decimator(
        rate_hz, channels, passband_hz=passband_hz(band), min_rate_hz=working_rate_hz(band)
    )


class Bank(NamedTuple):
    """The layout of the spectra. Kernels take it whole."""

    rate_hz: float
    size: int  # samples in a window
    hop: int  # samples between frames
    step: int  # samples between the values of a track
    low: float  # the band's edges, in bins
    high: float
    first: int  # the bins that may hold the rhythm, both included
    last: int
    lowest: int  # the first bin that tells of the background
    bins: int

    @property
    def bin_hz(self) -> float:
        """The distance between bins."""
        return self.rate_hz / self.size

    @property
    def gains(self) -> Array:
        """What differencing multiplies each bin's amplitude by."""
        return 2 * np.sin(np.pi * np.maximum(np.arange(self.bins), 0.5) / self.size)


def make_bank(rate_hz: float, band: Band) -> Bank:
    """The layout for a band at a working rate."""
    size = 2 * next_fast_len(round(WINDOW_CYCLES / 2 * rate_hz / cycle_hz(band)), real=True)
    step = max(1, math.floor(rate_hz / (2 * band[1]) + 1e-9))
    hop = step * max(1, round(size / _HOPS_IN_A_WINDOW / step))
    low, high = (float(edge * size / rate_hz) for edge in band)
    bins = min(size // 2 + 1, math.ceil(2 * high) + 2)
    last = min(round(high), bins - 2)
    first, lowest = min(round(low), last), max(3, round(low / 2))
    return Bank(float(rate_hz), size, hop, step, low, high, first, last, lowest, bins)


def spectra_at(bank: Bank, slopes: Array, starts: Array, room: int = 0) -> Array:
    """Spectra of the windows that begin at ``starts`` in the flattened ``slopes``.

    ``slopes`` are differences of successive samples, so the window that begins at ``n`` is centred
    on sample ``n + size / 2 - 1``. A cosine gives its phase there, and its amplitude times
    the gain. Each row of ``starts`` gives ``room`` unset frames first, for the caller to fill.
    """
    window, turns = _window_and_turns(bank.size, bank.bins)
    shape = *starts.shape[:-1], room + starts.shape[-1], bank.bins
    spectra = np.empty((math.prod(shape[:-2]), *shape[-2:]), np.complex64)
    every, tile = starts.reshape(-1), 1 + _TILE_SAMPLES // bank.size
    frames = np.empty((min(tile, starts.size), bank.size), np.float32)
    for first in range(0, starts.size, tile):
        own = every[first : first + tile]
        _cut(slopes.reshape(-1), own, window, frames)
        _turn(rfft(frames[: len(own)], overwrite_x=True), turns, first, room, spectra)
    return spectra.reshape(shape)


@lru_cache(maxsize=16)
def _window_and_turns(size: int, bins: int) -> tuple[Array, Array]:
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 4
    turns = -2j / window.sum() * np.exp(1j * np.pi * np.arange(bins) * (size - 1) / size)
    return window.astype(np.float32), turns.astype(np.complex64)


@kernel
def _cut(slopes: Array, starts: Array, window: Array, frames: Array) -> None:
    for frame in range(len(starts)):
        source, target = slopes[starts[frame] : starts[frame] + len(window)], frames[frame]
        for index in range(len(source)):
            target[index] = source[index] * window[index]


@kernel
def _turn(transforms: Array, turns: Array, first: int, room: int, spectra: Array) -> None:
    row, frame = divmod(first, spectra.shape[1] - room)
    for index in range(len(transforms)):
        for column in range(len(turns)):
            spectra[row, room + frame, column] = transforms[index, column] * turns[column]
        frame += 1
        if room + frame == spectra.shape[1]:
            row, frame = row + 1, 0


class Framer:
    """Cut a stream into frames ``hop`` apart, the first centred on the first sample.

    `slopes` and `missing` hold the samples from `origin` to `end`, and then room for more.
    """

    def __init__(self, bank: Bank, channels: int, hop: int, history: int = 0) -> None:
        self._bank, self._hop, self._history = bank, hop, history
        self.count = self.end = 0
        self.origin = self.oldest
        self.slopes = np.zeros((channels, -self.origin), np.float32)
        self.missing = np.ones((channels, -self.origin), np.bool_)
        self._spare: tuple[Array, Array] | None = None  # fresh memory would make a block late

    @property
    def oldest(self) -> int:
        """The first sample that will outlast the next call: ``history`` before the next window."""
        return self.count * self._hop - (self._bank.size // 2 - 1) - self._history

    def process(
        self, slopes: Array, missing: Array, spectra: Array | None = None, room: int = 0
    ) -> tuple[Array, Array]:
        """The new spectra, (channels, frames, bins), and whether each one's window is whole.

        ``spectra`` are those, if they have been worked out already. ``room`` is as in `spectra_at`.
        """
        size, added = self._bank.size, slopes.shape[1]
        if self.end + added - self.origin > self.slopes.shape[1]:
            kept = slice(self.oldest - self.origin, self.end - self.origin)
            needed = kept.stop - kept.start + added
            if self._spare is None or self._spare[0].shape[1] < needed:
                shape = len(slopes), needed + size + self._history
                self._spare = np.empty(shape, np.float32), np.empty(shape, np.bool_)
            old = self.slopes, self.missing
            (self.slopes, self.missing), self._spare = self._spare, old
            for rows, old_rows in zip((self.slopes, self.missing), old, strict=True):
                rows[:, : kept.stop - kept.start] = old_rows[:, kept]
            self.origin = self.oldest
        new = slice(self.end - self.origin, self.end + added - self.origin)
        self.slopes[:, new], self.missing[:, new] = slopes, missing
        self.end += added
        first = self.oldest + self._history - self.origin
        offsets = np.arange(first, new.stop - size + 1, self._hop)
        starts = np.arange(0, self.slopes.size, self.slopes.shape[1])[:, None] + offsets
        self.count += len(offsets)
        lost = self.missing.reshape(-1)
        whole = ~(
            lost[starts + size // 5] | lost[starts + size // 2] | lost[starts + size * 4 // 5]
        )
        if spectra is None:
            spectra = spectra_at(self._bank, self.slopes, starts, room)
        return spectra, whole

    def padding(self, hops: int = 1) -> tuple[Array, Array]:
        """What to process after the last sample, so that frames reach so far past it."""
        shape = len(self.slopes), self._bank.size // 2 + hops * self._hop
        return np.zeros(shape, np.float32), np.ones(shape, np.bool_)
