"""Polyphase decimation of blocks, straight from the file's integers, with gaps kept in place.

Sample ``n`` of every channel is stored at ``phases[n % factor, n // factor]``. What one tap
multiplies, for all outputs and channels, is then one unbroken run of memory. So the filter's
inner loop is long and vectorises, whether there is one channel or hundreds.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from oscitrack.processing.checks import check_rate
from oscitrack.processing.compiling import is_finite, kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.filters.design import kaiser_low_pass
from oscitrack.processing.filters.dropouts import mark_dropouts, shortest_dropout

_ATTENUATION_DB = 70.0  # a round number: aliases keep 1/3000 of their amplitude
_TAPS_IN_A_PASS = 8  # as written out in `_add_taps`
_TILE = 2048  # sums worked on at a time, so that they stay in the first-level cache
# Runs are a multiple of this, so that no sum falls to a scalar loop, which may round differently.
_LANES = 64
_FEW_CHANNELS = 8


def decimation_factor(rate_hz: float, min_rate_hz: float) -> int:
    """The largest whole factor that leaves at least ``min_rate_hz``."""
    return max(1, math.floor(rate_hz / min_rate_hz + 1e-9))


class Decimator:
    """Lower the rate by a whole factor. Any block size gives the same numbers.

    Output ``k`` stands at input ``k * factor``: the filter's delay is removed, so outputs trail
    the input by `delay_s`. NaN, infinity and dropouts come out as NaN in the gap alone. Beside a
    gap or an end, the nearest good sample stands in for those that are missing.

    Parameters
    ----------
    rate_hz : float
        The input's sampling rate.
    channels : int
        Columns in each block.
    passband_hz : float
        Frequencies up to this come out unchanged and free of aliases.
    min_rate_hz : float
        The output's rate is at least this, or the input's. Keep it above 2.5 times the pass
        band: the closer they are, the longer the filter and its delay.
    """

    def __init__(
        self, rate_hz: float, channels: int, *, passband_hz: float, min_rate_hz: float
    ) -> None:
        check_rate(rate_hz)
        self.factor = decimation_factor(rate_hz, min_rate_hz)
        self.rate_hz = rate_hz / self.factor
        self._taps = _anti_alias_taps(rate_hz, self.rate_hz, passband_hz)
        self._half = len(self._taps) // 2
        self.delay_s = self._half / rate_hz
        self._channels = channels
        self._shortest_dropout = shortest_dropout(rate_hz)
        self.memory = self._half + self._shortest_dropout  # inputs each side that shape an output
        self._places, self._weights = _passes(self._taps, self.factor)
        self._zero_run = 0
        self._phases: Array | None = None
        self._filled = self._half  # samples in the phases; those before the start are missing

    def process(self, block: Array) -> Array:
        """Take samples shaped (time, channels); return the outputs that are now complete."""
        if block.ndim != 2 or block.shape[1] != self._channels:
            raise InputError(
                f"A block must be shaped (samples, {self._channels}), but got {block.shape}. "
                "If channels come first, pass its transpose."
            )
        if self._passes_through(block):
            self._zero_run = 0
            return block.astype(self._taps.dtype, order="F")
        phases, shortest = self._append(block), self._shortest_dropout
        first_new = self._filled - len(block)
        self._zero_run = mark_dropouts(phases, first_new, self._filled, shortest, self._zero_run)
        undecided = self._zero_run if self._zero_run < shortest else 0
        return self._filter(phases, self._filled - undecided)

    def finish(self) -> Array:
        """Return the last outputs, up to the end of the input."""
        phases = self._append(np.empty((0, self._channels), np.float32), missing=self._half)
        return self._filter(phases, self._filled)

    def rearrange(self, columns: Array) -> None:
        """Go on with these of the channels so far, in this order. A new channel is -1."""
        self._channels = len(columns)
        if self._phases is not None:
            self._phases = self._phases[..., columns]
            self._phases[..., columns < 0] = np.nan

    def _passes_through(self, block: Array) -> bool:
        """Whether there is nothing to filter, and nothing that could be a gap to mark."""
        is_idle = self.factor == 1 and self._phases is not None and not self._filled
        return bool(is_idle and block.size and block[:, 0].all() and not np.isinf(block).any())

    def _append(self, block: Array, missing: int = 0) -> Array:
        """The phases that have waited, then the block, then so many missing samples."""
        kept = -(-self._filled // self.factor)
        if self._phases is None:
            # Single precision is exact for 16-bit counts, and twice as fast.
            dtype = np.result_type(block.dtype, np.float32)
            self._taps, self._weights = self._taps.astype(dtype), self._weights.astype(dtype)
            self._phases = np.full((self.factor, kept, self._channels), np.nan, dtype)
        start, self._filled = self._filled, self._filled + len(block) + missing
        frames = self._filled // self.factor + 2 + _LANES // max(self._channels, 1)
        phases = np.empty((self.factor, frames, self._channels), self._phases.dtype)
        phases[:, :kept] = self._phases
        if missing:
            frame, phase = np.divmod(np.arange(start, self._filled), self.factor)
            phases[phase, frame] = np.nan
        elif len(block):
            _split(*_native(block, phases.dtype), len(block), phases, start)
        return phases

    def _filter(self, phases: Array, usable: int) -> Array:
        count = max(0, (usable - len(self._taps)) // self.factor + 1)
        output = np.empty((self._channels, count), phases.dtype)
        if self.factor == 1:  # there is nothing to filter, and only gaps to mark
            output[:] = phases[0, :count].T
            output[np.isinf(output)] = np.nan
        elif count:
            sums = np.zeros(-(-output.size // _LANES) * _LANES, phases.dtype)
            starts = self._places @ (phases[0].size, self._channels)
            _add_taps(phases.reshape(-1), starts, self._weights, sums)
            _collect(sums, phases, self._taps, output)
        self._filled -= count * self.factor
        self._phases = phases[:, count : count - (-self._filled // self.factor)].copy()
        return output.T


def _anti_alias_taps(rate_hz: float, new_rate_hz: float, passband_hz: float) -> Array:
    if new_rate_hz == rate_hz:
        return np.ones(1)
    # Only what would fold back into the pass band has to go.
    transition_hz = new_rate_hz - 2 * passband_hz
    return kaiser_low_pass(rate_hz, new_rate_hz / 2, transition_hz, _ATTENUATION_DB)


def _passes(taps: Array, factor: int) -> tuple[Array, Array]:
    """Each tap's phase and frame, and its weight: by phase, and filled up to whole passes."""
    order = np.argsort(np.arange(len(taps)) % factor, kind="stable")
    spare = 0, -len(taps) % _TAPS_IN_A_PASS
    frame, phase = np.divmod(np.pad(order, spare, mode="edge"), factor)
    return np.column_stack([phase, frame]), np.pad(taps[order], spare)


def _native(block: Array, working: np.dtype) -> tuple[Array, int, int]:
    """The block as one run of values, and the distances between its rows and columns in there.

    So a slice of a file's rows, or a stream's transposed block, is not copied. The values are
    16-bit counts or in the working precision, so that few versions get compiled.
    """
    block = np.asarray(block, np.int16 if block.dtype == np.int16 else working)
    is_regular = block.flags.aligned and not math.gcd(*block.strides) % block.itemsize
    if not (is_regular and min(block.strides) > 0):
        block = block.copy()
    down, across = (stride // block.itemsize for stride in block.strides)
    if block.flags.forc:
        values = block.ravel("K")
        values.flags.writeable = False
        return values, down, across
    length = (len(block) - 1) * down + (block.shape[1] - 1) * across + 1
    return as_strided(block, (length,), (block.itemsize,), writeable=False), down, across


@kernel
def _split(values: Array, down: int, across: int, rows: int, phases: Array, start: int) -> None:
    """Copy the rows into the phases, as the samples from ``start`` on."""
    factor, _, channels = phases.shape
    if channels < _FEW_CHANNELS:  # a loop across so few costs more to start than to run
        for row in range(min(factor, rows)):
            frame, phase = (start + row) // factor, (start + row) % factor
            for channel in range(channels):
                source = values[row * down + channel * across :: factor * down]
                target = phases[phase, frame:, channel]
                for index in range((rows - row + factor - 1) // factor):
                    target[index] = source[index]
        return
    frame, phase = start // factor, start % factor
    for row in range(rows):
        one_row, place = values[row * down :], phases[phase, frame]
        if across == 1:  # written out, so that it vectorises
            for channel in range(channels):
                place[channel] = one_row[channel]
        else:
            for channel in range(channels):
                place[channel] = one_row[np.uint64(channel * across)]
        phase += 1
        if phase == factor:
            frame, phase = frame + 1, 0


@kernel
def _add_taps(values: Array, starts: Array, weights: Array, sums: Array) -> None:
    """``sums[i] += weights[tap] * values[starts[tap] + i]``, for every tap and every ``i``."""
    for first in range(0, len(sums), _TILE):
        tile, rest = sums[first : first + _TILE], values[first:]
        for tap in range(0, len(starts), _TAPS_IN_A_PASS):
            at, w = starts[tap:], weights[tap:]
            x0, x1, x2, x3 = rest[at[0] :], rest[at[1] :], rest[at[2] :], rest[at[3] :]
            x4, x5, x6, x7 = rest[at[4] :], rest[at[5] :], rest[at[6] :], rest[at[7] :]
            w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            for i in range(len(tile)):
                early = w0 * x0[i] + w1 * x1[i] + w2 * x2[i] + w3 * x3[i]
                tile[i] += early + w4 * x4[i] + w5 * x5[i] + w6 * x6[i] + w7 * x7[i]


@kernel
def _collect(sums: Array, phases: Array, taps: Array, output: Array) -> None:
    """Write the sums channel by channel. Those that met a gap are worked out again."""
    channels, count = output.shape
    for channel in range(channels):
        for index in range(count):
            output[channel, index] = sums[index * channels + channel]
        for index in range(count):
            if not is_finite(output[channel, index]):
                output[channel, index] = _beside_gap(phases, index, channel, taps)


@kernel
def _beside_gap(phases: Array, index: int, channel: int, taps: Array) -> float:
    factor, half = len(phases), len(taps) // 2
    middle = phases[half % factor, index + half // factor, channel]
    if not is_finite(middle):
        return np.nan
    total = float(taps[half] * middle)
    for direction in (-1, 1):
        held = middle
        for step in range(1, half + 1):
            tap = half + direction * step
            value = phases[tap % factor, index + tap // factor, channel]
            held = value if is_finite(value) else held
            total += taps[tap] * held
    return total
