"""Short-time spectra of a sensor's axes, as seen from the end of each hop.

Times and frequencies are those of the 3-12 Hz band; `band_scale` moves them to another.
"""

import math

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import inline_kernel, kernel
from oscitrack.processing.estimate import Array
from oscitrack.processing.limb.scale import MOST_AXES, band_scale, passband_hz

BIN_HZ = 0.25
LONG_S, SHORT_S = 2.4, 1.0
LONGEST_BRIDGE_S = 0.25  # a longer gap starts everything anew

# A frame's rows, each a log power. WHITE ones are taken after whitening across the axes, WIDE ones
# are means over five bins, EVEN is WHITE with bursts of movement turned down, and PAST is the
# running mean of EVEN.
LONG, WHITE, SHORT, SHORT_WHITE, EVEN, WIDE, WIDE_WHITE, WIDE_EVEN, PAST = range(9)
ROWS = 9

_LEAST_S = 0.5
_PAST_S = 3.0
_TREND_S, _BURST_S = 0.05, 0.1
_BACKGROUND_BINS = (8, 57)  # 2-14 Hz
_LOADING = 0.01  # so that whitening favours a quiet direction by 20 dB at most
_FLOOR = 1e-9  # of the largest step, squared: far above rounding errors


class Spectra:
    """Turns whole hops of samples into frames. Any number of hops a call gives the same frames."""

    def __init__(self, rate_hz: float, band: Band, hop: int) -> None:
        scale = band_scale(band)
        scaled_rate = rate_hz / scale
        self.hop = hop
        self.bins = math.floor(min(passband_hz(band), rate_hz / 2) / scale / BIN_HZ + 1e-6) + 1
        long, short = (2 * round(window_s * scaled_rate / 2) for window_s in (LONG_S, SHORT_S))
        self.delay = short / 2  # samples from the time that a frame speaks of to its end
        cycles = np.arange(self.bins) * BIN_HZ / scaled_rate
        angles = 2 * np.pi * np.outer(cycles, np.arange(long // 2) + 0.5)
        # Dividing by the sinc makes a step a true derivative, whatever the rate.
        waves = np.stack([np.cos(angles), np.sin(angles)]) / np.sinc(cycles)[:, None]
        self._waves = waves.astype(np.float32)
        least, bridge = max(4, _LEAST_S * scaled_rate), LONGEST_BRIDGE_S * scaled_rate
        self._sizes = np.array([hop, short, least, bridge], np.int64)
        self._keeps = np.exp(-1 / (np.array([_TREND_S, _BURST_S]) * scaled_rate))
        self._past_frames = _PAST_S * scaled_rate / hop
        self._steps = np.zeros((MOST_AXES, long + hop))
        self._last = np.full(MOST_AXES, np.nan)
        self._counts = np.zeros(3, np.int64)  # samples since a long gap, lost samples, frames
        self._whiteners = np.stack([np.eye(MOST_AXES)] * 2)
        self._past = np.zeros(self.bins)

    def process(self, values: Array) -> tuple[Array, Array]:
        """Frames shaped (hops, ROWS, bins), and how full each one's long window is, from 0 to 1.

        ``values`` is float64, shaped (time, 3). A frame with too few data is empty: its fill is 0.
        """
        frames = np.ones((len(values) // self.hop, ROWS, self.bins), np.float32)
        fill = np.zeros(len(frames))
        state = self._steps, self._last, self._counts, self._whiteners
        _frames(values, self._waves, self._sizes, self._keeps, *state, frames, fill)
        np.log(frames, out=frames)  # NumPy's is vectorised, and Numba's is not
        _remember(fill, self._past_frames, self._counts, self._past, frames)
        return frames, fill


@kernel
def _frames(
    values: Array,
    waves: Array,
    sizes: Array,
    keeps: Array,
    steps: Array,
    last: Array,
    counts: Array,
    whiteners: Array,
    frames: Array,
    fill: Array,
) -> None:
    hop, short, least, bridge = sizes[0], sizes[1], sizes[2], sizes[3]
    bins, long = waves.shape[1], 2 * waves.shape[2]
    folded = np.empty((6, long // 2), np.float32)
    spectrum = np.empty((6, bins), np.float32)
    evened, work = np.empty_like(steps), np.empty((2, steps.shape[1]))
    whitener, even_whitener = whiteners[0], whiteners[1]
    for frame in range(len(frames)):
        _take_steps(values[frame * hop : (frame + 1) * hop], bridge, steps, last, counts)
        length = min(counts[0], long) // 2 * 2
        largest = 0.0
        for axis in range(MOST_AXES):
            recent = steps[axis, long + hop - length :]
            for index in range(length):
                largest = max(largest, abs(recent[index]))
        if length < least or largest == 0:
            continue
        power, fill[frame] = frames[frame], length / long
        _transform(steps, length, 1 / largest, waves, folded, spectrum)
        _update_whitener(spectrum, whitener)
        _powers(spectrum, whitener, power[LONG], power[WHITE])
        _transform(steps, min(length, short), 1 / largest, waves, folded, spectrum)
        _powers(spectrum, whitener, power[SHORT], power[SHORT_WHITE])
        gain = _even_out(steps, length, keeps[0], keeps[1], evened, work)
        _transform(evened, length, gain, waves, folded, spectrum)
        _update_whitener(spectrum, even_whitener)
        _powers(spectrum, even_whitener, power[WIDE_EVEN], power[EVEN])
        _widen(power[EVEN], power[WIDE_EVEN])
        _widen(power[LONG], power[WIDE])
        _widen(power[WHITE], power[WIDE_WHITE])


@kernel
def _remember(fill: Array, memory: float, counts: Array, past: Array, frames: Array) -> None:
    """Write the PAST rows. An empty frame starts the mean anew."""
    for frame in range(len(frames)):
        counts[2] = counts[2] + 1 if fill[frame] > 0 else 0
        gain = 1 / min(max(counts[2], 1), memory)
        for index in range(len(past)):
            past[index] += gain * (frames[frame, EVEN, index] - past[index])
            frames[frame, PAST, index] = past[index]


@inline_kernel
def _take_steps(values: Array, bridge: int, steps: Array, last: Array, counts: Array) -> None:
    """Append the differences between samples, which hold no gravity and are zero across a gap."""
    kept = steps.shape[1] - len(values)
    for axis in range(MOST_AXES):
        for index in range(kept):
            steps[axis, index] = steps[axis, index + len(values)]
    for index in range(len(values)):
        for axis in range(MOST_AXES):
            step = values[index, axis] - last[axis]
            steps[axis, kept + index] = 0.0 if math.isnan(step) else step
            last[axis] = values[index, axis]
        counts[1] = counts[1] + 1 if math.isnan(values[index, 0]) else 0
        waiting = counts[1] > bridge or (counts[1] > 0 and counts[0] == 0)
        counts[0] = 0 if waiting else counts[0] + 1


@kernel
def _even_out(
    steps: Array, length: int, trend: float, burst: float, evened: Array, work: Array
) -> float:
    """Remove the trend from the last steps, and weigh each by how quiet its surroundings are.

    A tremor so shows in the pauses of a movement. Returns the gain that gives them an RMS of 1.
    """
    first = steps.shape[1] - length
    power, local = work[0, first:], work[1, first:]
    power[:] = 0.0
    for axis in range(MOST_AXES):
        recent, fast = steps[axis, first:], evened[axis, first:]
        _blur(recent, trend, fast)
        for index in range(length):
            fast[index] = recent[index] - fast[index]
            power[index] += fast[index] ** 2
    mean = power.sum() / length + 1e-300
    _blur(power, burst, local)
    total = 1e-300
    for index in range(length):
        root = math.sqrt(local[index] / mean + 1e-3)
        local[index] = 1 / (root * math.sqrt(root))
        total += power[index] * local[index] ** 2
    for axis in range(MOST_AXES):
        fast = evened[axis, first:]
        for index in range(length):
            fast[index] *= local[index]
    return math.sqrt(length / total)


@kernel
def _blur(values: Array, keep: float, blurred: Array) -> None:
    """A first-order low-pass filter, forwards and then backwards."""
    level, gain = values[0], 1 - keep
    for index in range(len(values)):
        level = keep * level + gain * values[index]
        blurred[index] = level
    for index in range(len(values) - 1, -1, -1):
        level = keep * level + gain * blurred[index]
        blurred[index] = level


@kernel
def _transform(
    steps: Array, length: int, gain: float, waves: Array, folded: Array, spectrum: Array
) -> None:
    """The Hann-tapered transform of the last steps: three real parts, then three imaginary.

    Folding the window about its middle halves the work.
    """
    half = length // 2
    middle = steps.shape[1] - half
    turn = 2 * math.cos(2 * math.pi / length)
    cosine = before = math.cos(math.pi / length)
    for index in range(half):
        taper = gain * (1 + cosine) / length
        cosine, before = turn * cosine - before, cosine
        for axis in range(MOST_AXES):
            later, earlier = steps[axis, middle + index], steps[axis, middle - 1 - index]
            folded[axis, index] = taper * (later + earlier)
            folded[3 + axis, index] = taper * (later - earlier)
    for place in range(spectrum.shape[1]):
        real_x = real_y = real_z = imag_x = imag_y = imag_z = np.float32(0)
        for index in range(half):
            even, odd = waves[0, place, index], waves[1, place, index]
            real_x += even * folded[0, index]
            real_y += even * folded[1, index]
            real_z += even * folded[2, index]
            imag_x += odd * folded[3, index]
            imag_y += odd * folded[4, index]
            imag_z += odd * folded[5, index]
        spectrum[0, place], spectrum[1, place], spectrum[2, place] = real_x, real_y, real_z
        spectrum[3, place], spectrum[4, place], spectrum[5, place] = imag_x, imag_y, imag_z


@inline_kernel
def _quadratic(matrix: Array, spectrum: Array, place: int) -> float:
    total = 0.0
    for part in (0, 3):
        x, y, z = spectrum[part, place], spectrum[part + 1, place], spectrum[part + 2, place]
        total += matrix[0, 0] * x * x + matrix[1, 1] * y * y + matrix[2, 2] * z * z
        total += 2 * (matrix[0, 1] * x * y + matrix[0, 2] * x * z + matrix[1, 2] * y * z)
    return total


@kernel
def _update_whitener(spectrum: Array, whitener: Array) -> None:
    """One step of Tyler's scatter estimate: each bin counts once, so a peak hardly shapes it."""
    xx = yy = zz = xy = xz = yz = 0.0
    for place in range(_BACKGROUND_BINS[0], min(_BACKGROUND_BINS[1], spectrum.shape[1])):
        weight = 1 / (_quadratic(whitener, spectrum, place) + _FLOOR)
        for part in (0, 3):
            x, y, z = spectrum[part, place], spectrum[part + 1, place], spectrum[part + 2, place]
            xx, yy, zz = xx + weight * x * x, yy + weight * y * y, zz + weight * z * z
            xy, xz, yz = xy + weight * x * y, xz + weight * x * z, yz + weight * y * z
    trace = xx + yy + zz
    if trace < _FLOOR:
        return
    xx, yy, zz = xx + _LOADING * trace, yy + _LOADING * trace, zz + _LOADING * trace
    gain = trace / (xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz))
    whitener[0, 0], whitener[0, 1] = gain * (yy * zz - yz * yz), gain * (xz * yz - xy * zz)
    whitener[1, 1], whitener[0, 2] = gain * (xx * zz - xz * xz), gain * (xy * yz - xz * yy)
    whitener[2, 2], whitener[1, 2] = gain * (xx * yy - xy * xy), gain * (xy * xz - xx * yz)


@kernel
def _powers(spectrum: Array, whitener: Array, plain: Array, white: Array) -> None:
    for place in range(len(plain)):
        total = _FLOOR
        for part in range(6):
            total += spectrum[part, place] ** 2
        plain[place] = total
        white[place] = _quadratic(whitener, spectrum, place) + _FLOOR


@kernel
def _widen(power: Array, wide: Array) -> None:
    for place in range(len(power)):
        total = 0.0
        for offset in range(-2, 3):
            total += power[min(max(place + offset, 0), len(power) - 1)]
        wide[place] = total / 5
