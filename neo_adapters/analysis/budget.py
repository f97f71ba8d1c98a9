"""How much of each result is kept, so that 384 channels and 500 units stay a usable size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import neo
import numpy as np

from oscitrack.neo_adapters.analysis.marks import span_of
from oscitrack.neo_adapters.lfp.tracking import Tracking
from oscitrack.neo_adapters.signals.lazy import LazySignal
from oscitrack.neo_adapters.tracks.objects import AnyTrack, LfpTrack, make_episodes, parts_of
from oscitrack.processing.checks import MAX_DURATION_S
from oscitrack.processing.errors import notify
from oscitrack.processing.estimate import concatenate, every
from oscitrack.processing.tally import Tally

_TRACK_SAMPLES = 3_000_000  # for all units together, and again for all LFP channels
_SPECTROGRAM_COLUMNS = 100_000
_RASTER_SPIKES = 5_000_000
_PROFILED_RIPPLES = 20_000


@dataclass(frozen=True)
class Budget:
    """The highest rate at which tracks are kept, and the size of the pictures."""

    spike_rate_hz: float
    lfp_rate_hz: float
    spectrogram_columns: int  # for each unit and LFP channel
    keeps_spikes: bool
    profiled_ripples: int  # for each LFP channel


def budget_for(
    trains: list[neo.SpikeTrain], signals: Sequence[LazySignal], full_tracks: bool
) -> Budget:
    """Share the allowance out over a recording's units and LFP channels."""
    lfp = [signal for signal in signals for _ in range(signal.shape[1])]
    spike_rate_hz, lfp_rate_hz = (
        math.inf if full_tracks else _TRACK_SAMPLES / max(_total_s(items), 1.0)
        for items in (trains, lfp)
    )
    return Budget(
        spike_rate_hz,
        lfp_rate_hz,
        spectrogram_columns=min(4000, max(200, _SPECTROGRAM_COLUMNS // (1 + len(trains + lfp)))),
        keeps_spikes=sum(train.shape[0] for train in trains) <= _RASTER_SPIKES,
        profiled_ripples=max(200, _PROFILED_RIPPLES // max(len(lfp), 1)),
    )


def _total_s(items: list[Any]) -> float:
    spans = (span_of([item]) for item in items)
    # One source with a stray time is refused later, and must not starve the others.
    return sum(stop - start for start, stop in spans if stop - start < MAX_DURATION_S)


def thinning(kind: str, rate_hz: float, highest_rate_hz: float) -> int:
    """One sample in how many is kept. The user is told unless that is every one."""
    step = max(1, math.ceil(rate_hz / highest_rate_hz))
    if step > 1:
        notify(
            f"To keep the results small, {kind} tracks are kept at up to {highest_rate_hz:.3g} "
            "samples a second. Tables and episodes come from the whole tracks. To keep every "
            "sample, choose fewer sources or set full_tracks (--full-tracks)."
        )
    return step


def thinned(track: AnyTrack, highest_rate_hz: float) -> AnyTrack:
    """The track with only every n-th sample, where its rate is too high. Episodes stay whole."""
    step = thinning(track.kind, float(track.frequency.sampling_rate), highest_rate_hz)
    if step == 1:
        return track
    signals = {
        name: _every(step, part)
        for name, part in parts_of(track).items()
        if isinstance(part, neo.AnalogSignal)
    }
    return replace(track, **signals)


def thinned_lfp_track(tracking: Tracking, highest_rate_hz: float) -> tuple[LfpTrack, Tally]:
    """The track is thinned and tallied as it is made, since an hour of it whole takes 100 MB."""
    signal = tracking.signal
    step = thinning(tracking.track_type.kind, tracking.rate_hz, highest_rate_hz)
    tally, kept = Tally(signal.t_start_s, tracking.rate_hz), []
    for stretch in tracking.stretches(0):
        kept.append(every(step, stretch))
        tally.add(stretch)
    tracking.report()
    found = tracking.as_track(concatenate(kept), thinned_by=step if step > 1 else None)
    if tally.detects:
        spans_s = (tally.start_s + tally.present_runs() / tally.rate_hz).clip(max=signal.t_stop_s)
        episodes = make_episodes([spans_s], np.array(signal.channel_names), found.annotations)
        episodes.annotations.pop("thinned_by", None)
        found = replace(found, episodes=episodes)
    return found, tally


def _every(step: int, signal: neo.AnalogSignal) -> neo.AnalogSignal:
    return neo.AnalogSignal(
        signal.magnitude[::step].astype(np.float32),
        signal.units,
        t_start=signal.t_start,
        sampling_rate=signal.sampling_rate / step,
        name=signal.name,
        array_annotations=dict(signal.array_annotations),
        thinned_by=step,
        **signal.annotations,
    )
