"""Each paper's whole chain, from a sensor's axes to an estimate."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from oscitrack.processing.checks import Band, check_band, check_choice
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array, Estimate, arrays_of
from oscitrack.processing.limb.papers.autoregressive import (
    Autoregression,
    AutoregressiveEkf,
    AutoregressiveSettings,
    peak_frequency,
)
from oscitrack.processing.limb.papers.harmonic import HarmonicEkf, Harmonics, HarmonicSettings
from oscitrack.processing.limb.papers.kalman_split import KalmanSplit, SplitSettings
from oscitrack.processing.limb.papers.preparation import (
    RIVIERE_RATE_HZ,
    along_axis,
    bandpass,
    bandpass_delay,
    bridged,
    highpass,
    periodogram_peaks,
)
from oscitrack.processing.limb.papers.wflc import Wflc, WflcSettings
from oscitrack.processing.method_settings import settings_for

_START_S = 32 / RIVIERE_RATE_HZ
_CAREFUL_START_S = 4.0  # to tell oscillators apart, and where a wrong start is not put right
_BLOCK = 4096


def track_by_paper(
    method: str, values: Array, rate_hz: float, band: Band, settings: Mapping[str, Any]
) -> tuple[Estimate, dict[str, Any]]:
    """Run a named method on values shaped (time, axes), with NaN in gaps.

    The estimate has the input's rate and length. Its arrays are one-dimensional, or have a column
    for each oscillator when several are asked for. The parameters are those used.
    """
    check_choice("method", method, METHODS)
    kind, chain = _CHAINS[method]
    chosen = settings_for(method, kind, settings)
    motion, gap = one_signal(values, rate_hz, band, chosen.axis)
    estimate, found = chain(motion, gap, rate_hz, band, chosen)
    for array in arrays_of(estimate).values():
        array[gap] = np.nan
    return estimate, {**asdict(chosen), **found}


def one_signal(values: Array, rate_hz: float, band: Band, axis: str) -> tuple[Array, Array]:
    """The motion along its principal axis with the gaps bridged, and where the gaps are."""
    check_band(band, rate_hz)
    gap = np.asarray(~np.isfinite(values).all(axis=1))
    return along_axis(bridged(np.asarray(values, float), gap), rate_hz, band, axis), gap


def start_frequencies(
    given: Any, signal: Array, rate_hz: float, band: Band, count: int, duration_s: float
) -> Array:
    """The user's starting frequencies, or a periodogram's of the first samples."""
    if given is None:
        first = signal[~np.isnan(signal)][: round(duration_s * rate_hz)]
        return periodogram_peaks(first, rate_hz, band, count)
    try:
        start_hz = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        start_hz = np.empty(0)
    if start_hz.shape != (count,) or not ((start_hz >= band[0]) & (start_hz <= band[1])).all():
        raise InputError(
            f"start_hz must hold one frequency for each of the {count} oscillator(s), within the "
            f"band {band[0]:g}-{band[1]:g} Hz, but got {given!r}."
        )
    return start_hz


def split_motion(
    motion: Array, gap: Array, rate_hz: float, band: Band, settings: SplitSettings
) -> tuple[Estimate, dict[str, Any]]:
    """The DBS paper's chain: band-pass, WFLC, then the Kalman filter on the unfiltered motion."""
    in_band = np.where(gap, np.nan, bandpass(motion[:, None], rate_hz, band)[:, 0])
    start_hz = start_frequencies(settings.start_hz, in_band, rate_hz, band, 1, _START_S)
    combined = Wflc(rate_hz, band, start_hz, settings).process(in_band)
    split = KalmanSplit(rate_hz, settings).process(
        np.where(gap, np.nan, motion), combined.reference_phase[:, 0]
    )
    # The band-pass delays the frequency alone: the Kalman filter sees the unfiltered motion.
    delay = bandpass_delay(rate_hz, band)
    frequency = np.pad(combined.frequency[:, 0], (0, delay), "edge")[delay:]
    estimate = Estimate(0.0, rate_hz, frequency, **split._asdict())
    if settings.amplitude_threshold is not None:
        estimate = replace(
            estimate, presence=1.0 * (split.amplitude > settings.amplitude_threshold)
        )
    return estimate, {"start_hz": start_hz}


def fit_harmonics(
    signal: Array, rate_hz: float, band: Band, settings: HarmonicSettings
) -> tuple[Harmonics, float]:
    """The harmonic EKF over a whole prefiltered signal, and the frequency it started from."""
    start_hz = start_frequencies(settings.start_hz, signal, rate_hz, band, 1, _CAREFUL_START_S)[0]
    return HarmonicEkf(rate_hz, band, start_hz, settings).process(signal), start_hz


def fit_autoregression(
    signal: Array, rate_hz: float, settings: AutoregressiveSettings
) -> Iterator[tuple[slice, Autoregression]]:
    """The AR EKF over a whole prefiltered signal, in blocks, since it keeps much of each sample."""
    ekf = AutoregressiveEkf(rate_hz, settings)
    for start in range(0, len(signal), _BLOCK):
        block = slice(start, start + _BLOCK)
        yield block, ekf.process(signal[block])


def prefiltered(motion: Array, gap: Array, rate_hz: float, cutoff_hz: float) -> Array:
    """The high-passed motion, NaN in gaps."""
    return np.where(gap, np.nan, highpass(motion, rate_hz, cutoff_hz))


def _wflc(
    motion: Array, gap: Array, rate_hz: float, band: Band, settings: WflcSettings
) -> tuple[Estimate, dict[str, Any]]:
    signal = prefiltered(motion, gap, rate_hz, settings.highpass_hz)
    count = settings.oscillators
    duration_s = _START_S if count == 1 else _CAREFUL_START_S
    start_hz = start_frequencies(settings.start_hz, signal, rate_hz, band, count, duration_s)
    combiner = Wflc(rate_hz, band, start_hz, settings)
    combined = combiner.process(signal)
    columns = {
        **combined._asdict(),
        "voluntary": np.repeat((motion - signal)[:, None], count, axis=1),
    }
    del columns["reference_phase"]
    arrays = {name: array[:, 0] if count == 1 else array for name, array in columns.items()}
    return Estimate(0.0, rate_hz, **arrays), {"start_hz": start_hz, "pace": combiner.pace}


def _harmonic_ekf(
    motion: Array, gap: Array, rate_hz: float, band: Band, settings: HarmonicSettings
) -> tuple[Estimate, dict[str, Any]]:
    signal = prefiltered(motion, gap, rate_hz, settings.highpass_hz)
    found, start_hz = fit_harmonics(signal, rate_hz, band, settings)
    estimate = Estimate(
        0.0,
        rate_hz,
        found.frequency,
        amplitude=np.abs(found.phasors[:, 0]),
        phase=np.angle(found.phasors[:, 0]),
        tremor=found.signal,
        voluntary=motion - signal,
    )
    return estimate, {"start_hz": start_hz}


def _ar_ekf(
    motion: Array, gap: Array, rate_hz: float, band: Band, settings: AutoregressiveSettings
) -> tuple[Estimate, dict[str, Any]]:
    signal = prefiltered(motion, gap, rate_hz, settings.highpass_hz)
    frequency, tremor = np.empty((2, len(signal)))
    for block, found in fit_autoregression(signal, rate_hz, settings):
        frequency[block] = peak_frequency(found.coefficients, band, rate_hz)
        tremor[block] = found.signal
    return Estimate(0.0, rate_hz, frequency, tremor=tremor, voluntary=motion - signal), {}


_CHAINS: dict[str, tuple[Any, Callable[..., tuple[Estimate, dict[str, Any]]]]] = {
    "wflc": (WflcSettings, _wflc),
    "wflc-kalman": (SplitSettings, split_motion),
    "harmonic-ekf": (HarmonicSettings, _harmonic_ekf),
    "ar-ekf": (AutoregressiveSettings, _ar_ekf),
}
METHODS = tuple(_CHAINS)
