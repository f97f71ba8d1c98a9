"""Bursts of a rhythm in a field potential: `detect_bursts`."""

import math
from numbers import Real

import neo
import numpy as np

from oscitrack.neo_adapters.lfp import tracking as lfp
from oscitrack.neo_adapters.lfp.events import events_epoch
from oscitrack.neo_adapters.signals.arguments import as_band, as_method
from oscitrack.neo_adapters.signals.lazy import LazySignal, as_lazy
from oscitrack.neo_adapters.signals.types import BandLike, Signal
from oscitrack.processing.checks import Band, check_choice, check_duration
from oscitrack.processing.errors import InputError
from oscitrack.processing.lfp import bursts
from oscitrack.processing.lfp.bank import WINDOW_CYCLES, cycle_hz
from oscitrack.processing.lfp.channel import Channel
from oscitrack.processing.lfp.rhythms import Spectrum
from oscitrack.processing.threads import map_threads

_FEWEST_WINDOWS = 3


def detect_bursts(
    signal: Signal,
    *,
    band: BandLike = (13, 30),
    method: str | None = None,
    threshold: float | None = None,
    threads: int | None = None,
) -> neo.Epoch:
    """Find the bursts of a rhythm, such as beta, and measure their length, size and frequency.

    A burst lasts a few cycles or more. An *episode* of `track_lfp_rhythm` is a stretch in which
    the rhythm goes on, lasts seconds, and may hold many bursts. By default a burst must stand
    above the channel's background as noise does not, so a channel with no rhythm has few.
    Transients, steady lines and the harmonics of slower rhythms are left out.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        One channel or many, best unfiltered. NaN and dropouts of zeros are gaps.
    band : pair of float or Quantity
        In Hz. `find_rhythms` suggests one for each rhythm that it finds.
    method : {None, "percentile"}
        None for the default. ``"percentile"`` is the usual rule: the band's envelope is above its
        own 75th percentile for 0.1 s or more (two cycles, in a band above 20 Hz). It marks nearly
        a quarter of any signal, noise too.
    threshold : float, optional
        The height that the envelope must reach, in standard deviations of the band between bursts;
        2.4 by default. For ``"percentile"``, the percentile.
    threads : int, optional
        By default one for each core, up to eight.

    Returns
    -------
    neo.Epoch
        In order of start, and labelled by channel. Its array annotations are those of
        `detect_ripples`: ``channel_index``, ``peak_time_s``, ``peak_amplitude`` (in the annotation
        ``amplitude_unit``), ``height_sd``, ``peak_frequency_hz`` (the burst's mean, weighed by
        power), ``frequency_slope_hz_per_s`` and ``cycles``. The default adds
        ``peak_frequency_sd_hz`` and ``prominence``, the burst's energy over what the background
        would give. The annotation ``baseline_sd`` holds each channel's standard deviation.

    Examples
    --------
    >>> import neo, numpy as np, quantities as pq, oscitrack as ot
    >>> time = np.arange(20_000) / 1000
    >>> values = np.random.default_rng(0).normal(size=len(time))
    >>> values += np.sin(2 * np.pi * 18 * time) * (time % 4 > 3) * (time % 4 < 3.4)
    >>> bursts = ot.detect_bursts(neo.AnalogSignal(values, "uV", sampling_rate=1 * pq.kHz))
    >>> len(bursts), round(float(np.median(bursts.durations)), 1)
    (5, 0.4)
    """
    method = as_method(method)
    check_choice("method", method, (None, "percentile"))
    threshold = _checked_threshold(threshold, method)
    raw, limits = as_lazy(signal), as_band(band)
    lfp.check_field(raw, limits)
    shortest_s = _FEWEST_WINDOWS * WINDOW_CYCLES / cycle_hz(limits)
    check_duration(raw.duration_s, shortest_s, f"The signal {lfp.source_of(raw)!r}")
    working = lfp.at_working_rate(raw, limits, threads=threads)
    return bursts_in(working, limits, method, threshold, threads=threads)


def bursts_in(
    working: LazySignal,
    band: Band,
    method: str | None = None,
    threshold: float | None = None,
    *,
    spectrum: Spectrum | None = None,
    channel: Channel | None = None,
    threads: int | None = 1,
) -> neo.Epoch:
    """The bursts of a signal that is at the working rate. The keywords are as in `Tracking`."""
    limit = _checked_threshold(threshold, method)
    surveyor = lfp.Tracking(
        working, band, None, {}, spectrum=spectrum, channel=channel, is_ongoing=True
    )
    find = bursts.find_bursts if method is None else bursts.percentile_bursts
    sds = [math.nan] * working.shape[1]

    def search(column: int) -> bursts.Table | None:
        own = surveyor.channel(column)
        if (found := surveyor.survey(own, column)) is None:
            return None
        table, sds[column] = find(own.read, own.length, found, limit), found.baseline_sd
        return {"channel_index": np.full(len(table["start_s"]), column), **table}

    tables = [table for table in map_threads(search, range(len(sds)), threads) if table]
    surveyor.report()
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    table = {
        name: values[np.argsort(table["start_s"], kind="stable")] for name, values in table.items()
    }
    for name in ("start_s", "peak_time_s", "stop_s"):
        table[name] = (working.t_start_s + table[name].clip(0)).clip(max=working.t_stop_s)
    parameters = {
        "band": band,
        "method": method,
        "threshold": limit,
        "baseline_sd": sds,
        "amplitude_unit": working.units.dimensionality.string,
        "cancelled_hz": surveyor.cancelled_hz,
    }
    return events_epoch("bursts", table, working, parameters)


def _checked_threshold(threshold: float | None, method: str | None) -> float:
    if threshold is None:
        return bursts.DEFAULT_THRESHOLD if method is None else bursts.DEFAULT_PERCENTILE
    highest, meaning = (
        (math.inf, "a number of standard deviations above 0")
        if method is None
        else (100, "a percentile between 0 and 100")
    )
    if (
        isinstance(threshold, bool)
        or not isinstance(threshold, Real)
        or not 0 < threshold < highest
    ):
        raise InputError(f"threshold must be {meaning}, but got {threshold!r}.")
    return float(threshold)
