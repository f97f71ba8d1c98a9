"""The typical course of a ripple, aligned on its peak: `ripple_profile`."""

from dataclasses import dataclass
from typing import Any

import neo
import numpy as np
import quantities as pq

from oscitrack.neo_adapters.lfp import tracking as lfp
from oscitrack.neo_adapters.ripples.search import Search
from oscitrack.neo_adapters.signals.arguments import as_band, as_method, as_seconds, seconds_of
from oscitrack.neo_adapters.signals.lazy import LazySignal, as_lazy
from oscitrack.neo_adapters.signals.types import BandLike, Signal
from oscitrack.neo_adapters.tracks.objects import result_annotations
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import cycle_hz
from oscitrack.processing.lfp.causal import check_method
from oscitrack.processing.lfp.channel import Channel
from oscitrack.processing.lfp.profile import FIELDS, event_courses, quartiles_of
from oscitrack.processing.threads import map_threads

_MOST_EVENTS = 1000
_USUAL_REACH_CYCLES = 8.75  # 50 ms for ripples
_LONGEST_REACH_CYCLES = 200.0
_POINTS = 50  # on each side of the peak
_QUARTILES = ("lower quartile", "median", "upper quartile")


@dataclass(frozen=True, eq=False)
class RippleProfile:
    """Signals against time from the peak, whose channels are the 25th, 50th and 75th centile.

    Attributes
    ----------
    envelope : neo.AnalogSignal
        In the input's unit.
    frequency : neo.AnalogSignal
        In Hz.
    modulation : neo.AnalogSignal
        The frequency's rate of change, in Hz/s.
    count : int
        The events that it rests on.
    """

    envelope: neo.AnalogSignal
    frequency: neo.AnalogSignal
    modulation: neo.AnalogSignal
    count: int

    def __repr__(self) -> str:
        reach_ms = -1000 * float(self.envelope.t_start.rescale(pq.s))
        return (
            f"<RippleProfile of {self.count} event(s), {reach_ms:.3g} ms round the peak: "
            "envelope, frequency, modulation>"
        )


def ripple_profile(
    signal: Signal,
    ripples: neo.Epoch,
    *,
    band: BandLike | None = None,
    method: str | None = None,
    reach: pq.Quantity | None = None,
    threads: int | None = None,
    **settings: Any,
) -> RippleProfile:
    """The median and quartiles of envelope, frequency and FM round the ripples' peaks.

    This is Figure 7 of Nguyen et al. (2009). As there, an event's frequency and FM count only
    between its start and its end; they are NaN where under a quarter of the events are under way.
    Of more than 1000 events, an even sample is taken.

    Parameters
    ----------
    signal : neo.AnalogSignal or its lazy proxy
        What the ripples were found in.
    ripples : neo.Epoch
        From `detect_ripples`, or some rows of it. Rejected candidates are passed over.
    band : pair of float or Quantity, optional
        By default, the band that the ripples were found in.
    method : {None, "adks", "hilbert", "stft"}
        The tracker, as in `track_lfp_rhythm`.
    reach : Quantity, optional
        How far to go on each side of the peak. By default it follows the band: 50 ms for ripples.
    threads : int, optional
        By default one for each core, up to eight.
    **settings
        A named method's settings.

    Returns
    -------
    RippleProfile
        All NaN if there are no ripples.

    Examples
    --------
    >>> import quantities as pq, oscitrack as ot
    >>> lfp = ot.simulate_recording(duration=10 * pq.s).segments[0].analogsignals[0]
    >>> profile = ot.ripple_profile(lfp, ot.detect_ripples(lfp))
    >>> at_peak = profile.modulation.time_index(0 * pq.s)
    >>> bool(profile.modulation.magnitude[at_peak, 1] < 0)
    True
    """
    method = as_method(method)
    check_method(method, settings)
    raw = as_lazy(signal)
    columns, times_s = _events(ripples, raw, _MOST_EVENTS)
    recorded = [ripples.annotations.get(f"band_{edge}_hz") for edge in ("low", "high")]
    limits = as_band(recorded if band is None else band)
    cycle_s = 1 / cycle_hz(limits)
    reach_s = _USUAL_REACH_CYCLES * cycle_s if reach is None else as_seconds(reach, "reach")
    if not 0 < reach_s <= _LONGEST_REACH_CYCLES * cycle_s:
        raise InputError(
            f"reach must be above 0 and at most {_LONGEST_REACH_CYCLES * cycle_s:.3g} s, but got "
            f"{reach_s:g} s."
        )
    offsets_s, used = np.linspace(-reach_s, reach_s, 2 * _POINTS + 1), np.unique(columns)
    quartiles = np.full((len(FIELDS), len(offsets_s), 3), np.nan)
    if len(used):
        working = lfp.at_working_rate(raw, limits, threads=threads)
        courses = np.full((len(FIELDS), len(offsets_s), len(columns)), np.nan)

        def follow(column: int) -> None:
            own = columns == column
            at_s = times_s[own, 1] - working.t_start_s
            channel = lfp.channel_of(working, column, limits)
            courses[:, :, own] = event_courses(channel, at_s, offsets_s, limits, method, settings)

        map_threads(follow, used, threads)
        quartiles = quartiles_of(courses, offsets_s, times_s)
    source = lfp.source_of(raw)
    parameters = {**settings, "band": limits, "method": method, "count": len(columns)}
    envelope, frequency, modulation = (
        neo.AnalogSignal(
            values,
            units=units,
            sampling_rate=_POINTS / reach_s * pq.Hz,
            t_start=-reach_s * pq.s,
            name=f"{source} ripple {name}",
            array_annotations={"channel_names": np.array(_QUARTILES)},
            **result_annotations("ripple_profile", source, parameters),
        )
        for name, values, units in zip(
            ("envelope", *FIELDS[1:]), quartiles, (raw.units, pq.Hz, pq.Hz / pq.s), strict=True
        )
    )
    return RippleProfile(envelope, frequency, modulation, len(columns))


def channel_profile(
    signal: LazySignal, channel: Channel, ripples: neo.Epoch, search: Search, most: int
) -> tuple[Array, Array]:
    """The same for a channel that has been searched: times, and (fields, quartiles, times)."""
    _, times_s = _events(ripples, signal, min(most, _MOST_EVENTS))
    offsets_s = np.linspace(-1, 1, 2 * _POINTS + 1) * _USUAL_REACH_CYCLES / cycle_hz(search.band)
    at_s = times_s[:, 1] - signal.t_start_s
    courses = event_courses(channel, at_s, offsets_s, search.band, search.method, {})
    return offsets_s, quartiles_of(courses, offsets_s, times_s).swapaxes(1, 2)


def _events(ripples: Any, signal: LazySignal, most: int) -> tuple[Array, Array]:
    """The channel, and the start, peak and stop, of the events to use."""
    if not isinstance(ripples, neo.Epoch) or (
        len(ripples) and not {"peak_time_s", "channel_index"} <= set(ripples.array_annotations)
    ):
        raise InputError(
            "ripples must be a neo.Epoch with the array annotations peak_time_s and channel_index, "
            "as detect_ripples gives."
        )
    if not len(ripples):
        return np.empty(0, int), np.empty((0, 3))
    known = ripples.array_annotations
    rows = np.flatnonzero(known.get("rejection", np.full(len(ripples), "")) == "")
    if len(rows) > most:
        rows = rows[np.linspace(0, len(rows) - 1, most).astype(int)]
    starts_s, peaks_s = seconds_of(ripples.times)[rows], known["peak_time_s"][rows]
    columns = known["channel_index"][rows].astype(int)
    since_s = peaks_s - signal.t_start_s
    if not ((since_s >= 0) & (since_s <= signal.duration_s) & (columns < signal.shape[1])).all():
        raise InputError(
            "Some ripples lie outside the signal's time or channels. Pass the signal that they "
            "were found in."
        )
    return columns, np.column_stack(
        [starts_s, peaks_s, starts_s + seconds_of(ripples.durations)[rows]]
    )
