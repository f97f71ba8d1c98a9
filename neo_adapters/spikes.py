"""Tremor in spike trains, from Neo to Neo."""

from typing import Any

import numpy as np

from oscitrack.neo_adapters.arguments import as_band, as_seconds, seconds_of
from oscitrack.neo_adapters.tracks import SpikeTrack, make_track
from oscitrack.processing.checks import check_duration
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import concatenate
from oscitrack.processing.spikes.causal import CausalSpikeTracker
from oscitrack.processing.spikes.default import track_default
from oscitrack.processing.threads import map_threads


def track_spike_tremor(
    spiketrain: Any,
    *,
    band: Any = None,
    method: str | None = None,
    causal: bool = False,
    lag: Any = None,
    threads: int | None = None,
    **settings: Any,
) -> Any:
    """Track the rhythm in a spike train's firing rate."""
    limits = as_band((3, 12) if band is None else band)

    def track(train: Any) -> SpikeTrack:
        train = train.load() if hasattr(train, "load") else train
        start_s = as_seconds(train.t_start, "t_start")
        duration_s = as_seconds(train.t_stop, "t_stop") - start_s
        check_duration(duration_s, 1.0, "The train")
        if len(train) < 5:
            raise InputError(f"The train has {len(train)} spikes, and the minimum is 5.")
        times_s = np.sort(seconds_of(train.times)) - start_s
        if causal:
            lag_s = 0.0 if lag is None else as_seconds(lag, "lag")
            tracker = CausalSpikeTracker(band=limits, lag_s=lag_s)
            estimate = concatenate([tracker.process(times_s, duration_s), tracker.finish()])
        else:
            estimate = track_default(times_s, duration_s, limits)
        return make_track(
            SpikeTrack,
            estimate,
            t_start_s=start_s,
            units="1/s",
            source=train.name or "unit",
            parameters={"band": limits, "method": method, "causal": causal},
        )

    if hasattr(spiketrain, "t_stop") and not hasattr(spiketrain, "multiplexed"):
        return track(spiketrain)
    return map_threads(track, spiketrain, threads)
