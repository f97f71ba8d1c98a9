"""The default LFP tracker, at the working rate. Files and live streams run the same class."""

import math
from collections.abc import Callable

import numpy as np

from oscitrack.processing.compiling import kernel
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.lfp.background import (
    FLOOR,
    MEASURED,
    MEMORY_WINDOWS,
    compare,
    discount,
    learn,
    make_backgrounds,
)
from oscitrack.processing.lfp.bank import Bank, Framer
from oscitrack.processing.lfp.harmonics import add_frames, discount_harmonics, no_harmonics
from oscitrack.processing.lfp.mains import Cleaner
from oscitrack.processing.lfp.smoother import FIELDS, FREQUENCY, PHASE, follow, fresh_state, wrapped

# With no limit on the lag, frames are smoothed in batches that look this far past their end.
_BATCH_FRAMES = 1024
_MARGIN_FRAMES = 96
_FRAMES_A_LESSON = 4  # harmonics are learnt from frames that hardly overlap

# Is given each block's cleaned differences and gaps, and the spectra of its new frames.
Listener = Callable[[Array, Array, Array], None]


class RhythmTracker:
    """Follow one rhythm on each channel. Any block size gives the same numbers.

    With no ``background``, a running one is learnt. ``lag_s=None`` gives the smoothed track.
    """

    fields: tuple[str, ...] = FIELDS

    def __init__(
        self,
        bank: Bank,
        channels: int,
        *,
        lag_s: float | None,
        background: Array | None = None,
        harmonics: Array | None = None,
        cleaner: Cleaner | None = None,
    ) -> None:
        self._bank, self._gains = bank, bank.gains
        self._cleaner = cleaner or Cleaner(bank.rate_hz, channels, np.empty(0))
        self._framer = Framer(bank, channels, bank.hop)
        self._backgrounds = make_backgrounds(bank, channels, bank.hop, background)
        self._harmonics = no_harmonics(bank, channels)
        if harmonics is not None:
            self._harmonics[:] = harmonics
        self._lag = _MARGIN_FRAMES if lag_s is None else round(lag_s * bank.rate_hz / bank.hop)
        self._batch = _BATCH_FRAMES if lag_s is None else max(1, self._lag // 2)
        self.rate_hz = bank.rate_hz / bank.step
        self.delay_s = (bank.size // 2 + (self._lag + self._batch) * bank.hop) / bank.rate_hz
        self._state = fresh_state(bank, channels)
        self._spectra = np.empty((channels, 0, bank.bins), np.complex64)
        self._ratios: Array = np.empty((channels, 0, bank.bins), np.float32)
        self._last = np.empty((channels, 0, len(FIELDS)))
        self._missing = np.empty((channels, 0), np.bool_)  # for each value not yet given
        self._taken = self._given = 0
        self.listener: Listener | None = None

    def length_for(self, samples: int) -> int:
        """How many values so many samples will give in all."""
        return -(-samples // self._bank.step)

    def process(self, samples: Array) -> Estimate:
        """Take samples shaped (time, channels); return the values that are newly finished."""
        slopes, missing = self._cleaner.process(samples)
        step = self._bank.step
        self._missing = np.concatenate([self._missing, missing[:, -self._taken % step :: step]], 1)
        self._taken += len(samples)
        spectra = self._add_frames(slopes, missing)
        if self.listener:
            self.listener(slopes, missing, spectra)
        ready = max(0, self._spectra.shape[1] - self._lag) // self._batch * self._batch
        return self._give(ready)

    def finish(self) -> Estimate:
        """Return the rest, up to the last sample."""
        self._add_frames(*self._framer.padding())
        return self._give(self._spectra.shape[1])

    def _add_frames(self, slopes: Array, missing: Array) -> Array:
        waiting = self._spectra.shape[1]
        spectra, whole = self._framer.process(slopes, missing, room=waiting)
        ratios = np.empty(spectra.shape, np.float32)
        spectra[:, :waiting], ratios[:, :waiting] = self._spectra, self._ratios
        values, counts, pace = self._backgrounds
        state = values, counts, pace or None, self._harmonics
        _over_noise(spectra, whole, self._bank, *state, ratios)
        self._spectra, self._ratios = spectra, ratios
        return spectra[:, waiting:]

    def _give(self, ready: int) -> Estimate:
        bank, channels = self._bank, len(self._spectra)
        frames = np.empty((channels, ready, len(FIELDS)))
        spectra, ratios = self._spectra.reshape(-1, bank.bins), self._ratios.reshape(-1, bank.bins)
        rows = np.arange(channels + 1)
        schedule = rows * self._spectra.shape[1], rows * ready, self._batch, self._lag
        out = frames.reshape(-1, len(FIELDS))
        follow(spectra, ratios, self._gains, bank, *schedule, *self._state, out)
        self._spectra, self._ratios = self._spectra[:, ready:], self._ratios[:, ready:]
        frames = np.concatenate([self._last, frames], axis=1)
        self._last = frames[:, -1:]
        count = min(max(0, frames.shape[1] - 1) * (bank.hop // bank.step), self._missing.shape[1])
        values = np.empty((len(FIELDS), count, channels), np.float32)
        _fill_between(frames, np.ascontiguousarray(self._missing[:, :count]), bank, values)
        self._missing = self._missing[:, count:]
        start_s, self._given = self._given / self.rate_hz, self._given + count
        return Estimate(start_s, self.rate_hz, **dict(zip(FIELDS, values, strict=True)))


@kernel
def _over_noise(
    spectra: Array,
    whole: Array,
    bank: Bank,
    backgrounds: Array,
    counts: Array,
    pace: float | None,
    harmonics: Array,
    ratios: Array,
) -> None:
    """Set the ratios of the last frames, which ``whole`` speaks of.

    ``pace`` is None for a fixed background, so that Numba does not compile the learning.
    """
    first = spectra.shape[1] - whole.shape[1]
    for channel in range(len(spectra)):
        background, sums = backgrounds[channel], harmonics[channel]
        for frame in range(first, spectra.shape[1]):
            spectrum, ratio = spectra[channel, frame], ratios[channel, frame]
            if pace is not None and whole[channel, frame - first]:
                learn(spectrum, background, counts[channel], bank, pace)
                if counts[channel, 0] % _FRAMES_A_LESSON == 0:
                    kept = 1 - _FRAMES_A_LESSON * pace / MEMORY_WINDOWS
                    lesson = spectra[channel, frame : frame + 1]
                    add_frames(lesson, background[MEASURED], bank, kept, sums)
            discount(ratio, compare(spectrum, background, FLOOR, bank, ratio), ratio)
            discount_harmonics(spectrum, background[FLOOR], sums, ratio)


@kernel
def _fill_between(frames: Array, missing: Array, bank: Bank, values: Array) -> None:
    """Interpolate to the track's rate. The phase runs on at the frequency, and meets each frame."""
    per_frame = bank.hop // bank.step
    to_angle = 2 * math.pi * bank.hop / bank.rate_hz
    for channel in range(len(frames)):
        for first in range(0, values.shape[1], per_frame):
            left, right = (
                frames[channel, first // per_frame],
                frames[channel, first // per_frame + 1],
            )
            speed = to_angle * left[FREQUENCY]
            change = to_angle * (right[FREQUENCY] - left[FREQUENCY]) / 2
            speed += wrapped(right[PHASE] - left[PHASE] - speed - change)
            for index in range(first, min(first + per_frame, values.shape[1])):
                share = (index - first) / per_frame
                blank = np.nan if missing[channel, index] else 0.0
                for field in range(len(values)):
                    value = left[field] + share * (right[field] - left[field])
                    values[field, index, channel] = value + blank
                phase = left[PHASE] + share * (speed + share * change)
                values[PHASE, index, channel] = wrapped(phase) + blank
