"""Which rhythms a field potential holds: `find_rhythms`."""

from typing import Any

import numpy as np

from oscitrack.neo_adapters.lfp.tracking import source_of, varies
from oscitrack.neo_adapters.signals.arguments import as_band
from oscitrack.neo_adapters.signals.decimation import decimate
from oscitrack.neo_adapters.signals.lazy import LazySignal, as_lazy, check_orientation
from oscitrack.neo_adapters.signals.progress import Report, silent
from oscitrack.neo_adapters.signals.types import BandLike, Signal
from oscitrack.processing.checks import Band, check_band, check_duration
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import passband_hz, working_rate_hz
from oscitrack.processing.lfp.rhythms import (
    SHORTEST_S,
    SURVEYED_BAND,
    Peak,
    Spectrum,
    band_name,
    survey_spectrum,
)
from oscitrack.processing.threads import map_threads

Row = dict[str, Any]


def find_rhythms(
    signal: Signal, *, band: BandLike | None = None, threads: int | None = None
) -> list[Row]:
    """List the peaks in each channel's spectrum, and say which of them are rhythms.

    A peak must rise above both its flanks, so a slope, a knee or a low-pass filter makes none. Up
    to 256 s of each channel are used, spread over the recording.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        One channel or many, of 4 s or more, at any sampling rate.
    band : pair of float or Quantity, optional
        Where to look, in Hz. By default from 2 to 200 Hz, or as high as the sampling rate allows.
    threads : int, optional
        By default one for each core, up to eight.

    Returns
    -------
    list of dict
        A row for each peak, by channel and then by frequency:

        - ``channel`` (its name), ``channel_index`` and ``frequency_hz``.
        - ``band``: (low, high) in Hz, to give to `track_lfp_rhythm` or `detect_bursts`.
        - ``band_name``: "delta", "theta", "theta/alpha", "beta", "gamma" or "fast".
        - ``height``: the power at the peak, over the background's.
        - ``explained_by``: None for a rhythm. Otherwise ``"harmonic"`` (phase-locked to the rhythm
          at ``fundamental_hz``), ``"mains"``, ``"line"`` (perfectly steady, as a stimulator's
          alias is) or ``"filter"`` (the edge of a high-pass filter).

    Examples
    --------
    >>> import oscitrack as ot
    >>> lfp = ot.simulate_recording().segments[0].analogsignals[0]
    >>> peak = ot.find_rhythms(lfp)[0]
    >>> peak["band_name"], round(peak["frequency_hz"], 1), peak["band"], peak["explained_by"]
    ('theta', 7.5, (4.0, 12.0), None)
    """
    raw, limits = as_lazy(signal), SURVEYED_BAND if band is None else as_band(band)
    check_orientation(raw)
    check_band((limits[0], 2 * limits[0]) if band is None else limits, raw.rate_hz)
    shortest_s = max(SHORTEST_S, SHORTEST_S / limits[0])
    check_duration(raw.duration_s, shortest_s, f"The signal {source_of(raw)!r}")
    working = at_surveyed_rate(raw, limits, threads=threads)
    names = working.channel_names
    spectra = map_threads(lambda at: spectrum_of(working, at, limits), range(len(names)), threads)
    unusable = ", ".join(repr(name) for name, one in zip(names, spectra, strict=True) if not one)
    if not any(spectra):
        raise InputError(
            f"{unusable or 'The signal'} is constant or missing, and the minimum is "
            f"{shortest_s:g} s with no gap. Choose another channel or stretch."
        )
    if unusable:
        notify(f"Left out because constant or missing: {unusable}.")
    return [
        {"channel": names[column], "channel_index": column, **peak_row(peak)}
        for column, spectrum in enumerate(spectra)
        for peak in (spectrum.peaks_in(limits) if spectrum else [])
    ]


def at_surveyed_rate(
    signal: LazySignal, band: Band, *, threads: int | None = None, report: Report = silent
) -> LazySignal:
    """Decimated as far as leaves the band, and the flank above it."""
    return decimate(
        signal,
        passband_hz=passband_hz(band),
        min_rate_hz=working_rate_hz(band),
        threads=threads,
        report=report,
    )


def spectrum_of(working: LazySignal, column: int, band: Band) -> Spectrum | None:
    """One channel's survey, or None if it holds nothing."""
    if not varies(working, column):
        return None
    return survey_spectrum(working.reader(column), working.shape[0], working.rate_hz, band)


def pictures_of(spectrum: Spectrum, signal: LazySignal) -> dict[str, Array]:
    """The curves and their unit, as a result keeps them to be drawn."""
    curves = np.array([spectrum.frequencies_hz, spectrum.power, spectrum.background])
    unit = np.frombuffer(signal.units.dimensionality.string.encode(), np.uint8)
    return {"spectrum": curves, "spectrum_unit": unit}


def peak_row(peak: Peak) -> Row:
    """A peak as plain values."""
    return {
        "frequency_hz": peak.frequency_hz,
        "band": peak.band,
        "band_name": band_name(peak.frequency_hz),
        "height": peak.height,
        "explained_by": peak.explained_by,
        "fundamental_hz": peak.fundamental_hz,
    }
