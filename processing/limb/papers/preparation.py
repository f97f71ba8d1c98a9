"""From a sensor's axes to the one signal that the papers' filters take.

SciPy's signal package takes over a second to import, so it waits until a paper's method runs.
"""

import numpy as np

from oscitrack.processing.checks import Band
from oscitrack.processing.compiling import kernel
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

AXES = ("band", "raw", "running")
RIVIERE_RATE_HZ = 116.0

_HIGHPASS_S = 1000 / RIVIERE_RATE_HZ
_AXIS_MEMORY_S = 5.0
_START_STEP_HZ = 0.02


def bridged(values: Array, gap: Array) -> Array:
    """Values shaped (time, axes) with straight lines across the gaps, for fixed filters."""
    if not gap.any():
        return values
    if gap.all():
        raise InputError("The signal holds no data: every sample is NaN or a dropout.")
    filled, lost, kept = values.copy(), np.flatnonzero(gap), np.flatnonzero(~gap)
    for column in filled.T:
        column[lost] = np.interp(lost, kept, column[kept])
    return filled


def highpass(signal: Array, rate_hz: float, cutoff_hz: float) -> Array:
    """Riviere's prefilter: a Hamming FIR of 8.6 s, run forwards and backwards. 0 Hz omits it."""
    from scipy.signal import firwin, oaconvolve

    if cutoff_hz == 0:
        return signal
    if cutoff_hz >= rate_hz / 2:
        raise InputError(f"highpass_hz must be under {rate_hz / 2:g} Hz, but got {cutoff_hz:g}.")
    taps = firwin(round(_HIGHPASS_S * rate_hz) | 1, cutoff_hz, pass_zero=False, fs=rate_hz)
    # The filter leaks a little of a constant, and gravity is a large one. The usual odd
    # reflection would turn a tremor's last swing into a step.
    padded = np.pad(signal - signal.mean(), len(taps) - 1, "reflect")
    return oaconvolve(padded, np.convolve(taps, taps), "valid")


def _bandpass_sections(rate_hz: float, band: Band) -> Array:
    """The DBS paper's fourth-order Butterworth band-pass."""
    from scipy.signal import butter

    return butter(2, band, "bandpass", fs=rate_hz, output="sos")


def bandpass(values: Array, rate_hz: float, band: Band) -> Array:
    """The causal band-pass of values shaped (time, axes), started at rest on the first sample."""
    from scipy.signal import sosfilt, sosfilt_zi

    sections = _bandpass_sections(rate_hz, band)
    start = sosfilt_zi(sections)[:, :, None] * values[0]
    return sosfilt(sections, values, axis=0, zi=start)[0]


def bandpass_delay(rate_hz: float, band: Band) -> int:
    """The samples by which `bandpass` delays the middle of the band."""
    from scipy.signal import group_delay, sos2tf

    transfer = sos2tf(_bandpass_sections(rate_hz, band))
    return round(group_delay(transfer, [np.sqrt(band[0] * band[1])], fs=rate_hz)[1][0])


def principal_axis(values: Array) -> Array:
    """The direction of most variance, with its largest component positive."""
    axis = np.linalg.eigh(np.atleast_2d(np.cov(values.T)))[1][:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def along_axis(values: Array, rate_hz: float, band: Band, axis: str) -> Array:
    """The motion along the principal axis: of the band, of the raw signal, or a running one."""
    if values.shape[1] == 1:
        return values[:, 0]
    if axis == "raw":
        return values @ principal_axis(values)
    in_band = np.ascontiguousarray(bandpass(values, rate_hz, band))
    if axis == "band":
        return values @ principal_axis(in_band)
    count, directions = values.shape[1], np.empty(values.shape)
    keep = np.exp(-1 / (_AXIS_MEMORY_S * rate_hz))
    follow_axis(in_band, keep, np.zeros((count, count)), np.full(count, count**-0.5), directions)
    # Projecting the steps, and not the values, keeps a turning axis from sweeping gravity in.
    return np.cumsum((np.diff(values, axis=0, prepend=values[:1]) * directions).sum(axis=1))


@kernel
def follow_axis(
    values: Array, keep: float, covariance: Array, direction: Array, directions: Array
) -> None:
    """A running principal axis: one power iteration a sample, which cannot flip its sign."""
    count = len(direction)
    for index in range(len(values)):
        length = 0.0
        for row in range(count):
            total = 0.0
            for column in range(count):
                product = values[index, row] * values[index, column]
                covariance[row, column] = keep * covariance[row, column] + product
                total += covariance[row, column] * direction[column]
            directions[index, row] = total
            length += total * total
        for row in range(count):
            if length > 0:
                direction[row] = directions[index, row] / np.sqrt(length)
            directions[index, row] = direction[row]


def periodogram_peaks(signal: Array, rate_hz: float, band: Band, count: int = 1) -> Array:
    """The ``count`` highest peaks in the band, in rising order. Padding refines the bins."""
    from scipy.signal import find_peaks, periodogram

    size = max(len(signal), round(rate_hz / _START_STEP_HZ))
    window = "boxcar" if count == 1 else "hann"  # a side lobe must not pass for an oscillator
    frequencies, power = periodogram(signal, rate_hz, window, size)
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    frequencies, power = frequencies[inside], power[inside]
    peaks = find_peaks(np.pad(power, 1))[0] - 1
    found = frequencies[peaks[np.argsort(-power[peaks])[:count]]]
    spare = np.linspace(*band, count - len(found) + 2)[1:-1]
    return np.sort(np.concatenate([found, spare]))
