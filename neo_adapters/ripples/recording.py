"""Ripples as ``run`` finds them: channel by channel, and then pooled over the segment."""

from collections.abc import Sequence
from typing import NamedTuple

import neo
import numpy as np

from oscitrack.neo_adapters.ripples.search import Rejections, Search, epoch_of, pooled_table
from oscitrack.neo_adapters.signals.lazy import LazySignal
from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.bank import cycle_hz
from oscitrack.processing.lfp.event_table import Table
from oscitrack.processing.ripples.channel import EventSearch
from oscitrack.processing.ripples.pooling import ChannelEvidence, Pool


class Pooled(NamedTuple):
    """The events, and for each channel its site (0 for none) and mean amplitude at their times."""

    events: Table
    sites: Array
    amplitudes: Array


def channel_ripples(
    signal: LazySignal, search: Search, rejections: Rejections, begun: EventSearch | None
) -> tuple[neo.Epoch, ChannelEvidence]:
    """What `detect_ripples` gives for one channel at the working rate, and its evidence."""
    search.check(signal)
    channels = search.settle(signal, [search.run(signal, 0, begun=begun)], rejections)
    parameters = {**search.parameters(signal, channels, rejections), "baseline_from": "recording"}
    return epoch_of(search.table_of(channels), signal, parameters), channels[0].evidence


def pool_channels(
    channels: Sequence[ChannelEvidence], names: Sequence[str], search: Search, still_s: float
) -> Pooled:
    """What ``pool=True`` gives for channels that were searched one by one."""
    numbered = [
        ChannelEvidence({**table, "channel_index": np.full(len(table["score"]), index)}, signs)
        for index, (table, signs) in enumerate(channels)
    ]
    pool = Pool(numbered, still_s, cycle_hz(search.band))
    events, sites = pooled_table(pool, search.threshold, names), np.zeros(len(channels), int)
    for number, site in enumerate(pool.sites, 1):
        sites[site.members] = number
    return Pooled(events, sites, pool.mean_amplitudes(events))
