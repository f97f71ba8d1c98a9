"""Many like results as the channels of one, for saving.

Each Neo object costs NixIO tens of milliseconds and kilobytes, which for hundreds of units would
outweigh the tracks themselves. A further channel of a signal costs about an eighth of that.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import neo
import numpy as np
from neo.io.proxyobjects import AnalogSignalProxy, BaseProxy

_FEWEST = 17  # up to sixteen like sources, each keeps objects of its own
_MOST_BYTES = 1 << 20  # a larger signal outweighs its overhead, and is not worth copying


def bundles_of(sources: Sequence[Sequence[Any]]) -> list[list[int]]:
    """The positions of the sources in each bundle, given each source's Neo objects."""
    alike: dict[Hashable, list[int]] = {}
    for index, objects in enumerate(sources):
        signals = [item for item in objects if isinstance(item, neo.AnalogSignal)]
        fits = signals and all(s.shape[1] == 1 and s.nbytes <= _MOST_BYTES for s in signals)
        alike.setdefault(tuple(map(_form, objects)) if fits else index, []).append(index)
    large = [indexes for indexes in alike.values() if len(indexes) >= _FEWEST]
    alone = set(range(len(sources))).difference(*large)
    return sorted(large + [[index] for index in alone])


def _form(item: Any) -> tuple[Any, ...]:
    """All that must be the same for objects to be joined."""
    columns = tuple((name, values.dtype.kind) for name, values in item.array_annotations.items())
    role = item.annotations.get("kind"), item.annotations.get("field")
    form = type(item), role, item.dtype, item.dimensionality.string, columns
    if isinstance(item, neo.AnalogSignal):
        clock = item.t_start, item.sampling_rate
        return form, len(item), *((value.item(), value.dimensionality.string) for value in clock)
    if isinstance(item, neo.Epoch):
        return form, item.durations.dimensionality.string, len(item.labels) == len(item)
    return form


class _SideBySide(AnalogSignalProxy):
    """NixIO loads a proxy when its turn comes, so only one field at a time is copied."""

    def __init__(self, signals: Sequence[neo.AnalogSignal]) -> None:
        first, self._signals = signals[0], signals
        self.shape, self.nbytes = (len(first), len(signals)), first.nbytes * len(signals)
        self.units, self.t_start, self.sampling_rate = (
            first.units,
            first.t_start,
            first.sampling_rate,
        )
        self.ndim = 2
        BaseProxy.__init__(self, file_origin=None)

    @property
    def sampling_period(self) -> Any:
        return self._signals[0].sampling_period

    def load(self) -> neo.AnalogSignal:
        values = np.concatenate([signal.magnitude.T for signal in self._signals]).T
        return neo.AnalogSignal(
            values, self.units, t_start=self.t_start, sampling_rate=self.sampling_rate
        )


def joined(items: Sequence[Any], source: str) -> Any:
    """Like signals side by side, or like epochs end to end, with the annotations that all share."""
    first = items[0]
    columns = {
        name: np.concatenate([item.array_annotations[name] for item in items])
        for name in first.array_annotations
    }
    if isinstance(first, neo.AnalogSignal):
        whole: Any = _SideBySide(items)
    else:
        whole = neo.Epoch(
            np.concatenate([item.magnitude for item in items]) * first.units,
            np.concatenate([item.durations.magnitude for item in items]) * first.durations.units,
            np.concatenate([item.labels for item in items]),
        )
        if "channel_index" in columns:
            columns["channel_index"] += np.repeat(range(len(items)), list(map(len, items)))
    shared = {
        name: value
        for name, value in first.annotations.items()
        if all(item.annotations.get(name) == value for item in items)
    }
    whole.name = f"{source} {shared.get('field') or shared.get('kind')}"
    whole.annotate(**{**shared, "source": source})
    whole.array_annotations.update(columns)
    return whole


def parted(whole: Any, lengths: Sequence[int]) -> list[Any]:
    """What `joined` was given, but for names and annotations. ``lengths`` are the objects' own."""
    if isinstance(whole, neo.AnalogSignal):
        return [whole[:, index] for index in range(len(lengths))]
    stops = np.cumsum(lengths)
    parts = [whole[stop - length : stop] for length, stop in zip(lengths, stops, strict=True)]
    for index, part in enumerate(parts):
        if "channel_index" in part.array_annotations:
            part.array_annotate(channel_index=part.array_annotations["channel_index"] - index)
    return parts
