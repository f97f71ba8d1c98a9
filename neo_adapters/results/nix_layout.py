"""The layout of a results file, format version 1.

A Block holds one segment of the recording, with a Segment for each source: NixIO links every
epoch to every signal of its Segment, which would take hours for hundreds of units. A bundle of
many like sources has two, for its signals and for the rest. What Neo has no object for (tables,
parameters with their exact types, pictures) stands in further NIX arrays, which Neo passes over.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import neo
import numpy as np
import quantities as pq
from neo.io import NixIO

from oscitrack.neo_adapters.results.atomic import try_room
from oscitrack.neo_adapters.results.bundles import bundles_of, joined, parted
from oscitrack.neo_adapters.results.grouping import group_objects, loose_segment
from oscitrack.neo_adapters.results.model import Results, SegmentResult, SourceResult
from oscitrack.neo_adapters.results.nix_writer import NixWriter
from oscitrack.neo_adapters.tracks.objects import make_epoch
from oscitrack.processing.checks import as_hz
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array
from oscitrack.processing.spectrogram import Spectrogram

FORMAT_VERSION = 1

_EXTRA = "oscitrack.extra"
_DESCRIPTION = "oscitrack-description"
# A NIX property takes milliseconds and kilobytes, so only these stand on a track's lesser fields.
_ON_EVERY_OBJECT = ("kind", "source", "field", "method", "oscitrack_version")
# Room in the file, on the safe side, with an array and an object counted as so many properties.
_BYTES_OF_A_PROPERTY, _PROPERTIES_OF_AN_ARRAY, _PROPERTIES_OF_AN_OBJECT = 4000, 4, 6


def write_layout(results: Results, path: Path) -> None:
    """Write the file. The results are left as they were."""
    blocks = []
    for segment in results.segments:
        bundles = bundles_of([_objects_of(source) for source in segment.sources])
        blocks.append((_block_of(segment, bundles), _extras_of(results, segment, bundles)))
    try_room(path, sum(_most_bytes(*parts) for parts in blocks))  # HDF5 crashes on a full disk
    with NixWriter(str(path), mode="ow") as io:
        for number, (block, extras) in enumerate(blocks):
            io.write_block(block)
            io.write_arrays(io.nix_file.blocks[number], _EXTRA, extras)


def _block_of(segment: SegmentResult, bundles: list[list[int]]) -> neo.Block:
    block = neo.Block(name=segment.title, format_version=FORMAT_VERSION)
    groups = [group for each in bundles for group in _groups([segment.sources[i] for i in each])]
    for name, objects in [*groups, ("marks", map(_bare_copy, segment.marks))]:
        block.segments.append(neo_segment := neo.Segment(name=name))
        neo_segment.add(*objects)
    return block


def _groups(bundle: list[SourceResult]) -> list[tuple[str, list[Any]]]:
    """The name and the objects of each of a bundle's Segments."""
    copies = [list(map(_bare_copy, _objects_of(source))) for source in bundle]
    if len(bundle) == 1:
        return [(bundle[0].source, copies[0])]
    name = f"{bundle[0].source} to {bundle[-1].source}"
    signals: list[Any] = []
    others: list[Any] = []
    for items in zip(*copies, strict=True):
        if isinstance(items[0], neo.SpikeTrain):
            others += items
        else:
            (others if isinstance(items[0], neo.Epoch) else signals).append(joined(items, name))
    return [(name, signals), (name, others)]


def _extras_of(
    results: Results, segment: SegmentResult, bundles: list[list[int]]
) -> dict[str, Array]:
    text = json.dumps({**_describe(results, segment), "bundles": bundles}, default=_plain).encode()
    extras = {_DESCRIPTION: np.frombuffer(text, np.uint8)}
    for index, source in enumerate(segment.sources):
        extras |= {f"{index}-{name}": array for name, array in _arrays_of(source).items()}
    return extras


def _most_bytes(block: neo.Block, extras: dict[str, Array]) -> int:
    arrays, properties = list(extras.values()), _PROPERTIES_OF_AN_ARRAY * (len(extras) + 10)
    for item in block.data_children_recur:
        arrays += [item, *item.array_annotations.values()]
        arrays += [item.durations, item.labels] if isinstance(item, neo.Epoch) else []
        properties += _PROPERTIES_OF_AN_ARRAY * (item.shape[1] if item.ndim == 2 else 4)
        properties += _PROPERTIES_OF_AN_OBJECT + len(item.annotations) + len(item.array_annotations)
    # A text cell is stored with some 40 bytes round it, and chunks are not filled to the brim.
    cells = sum(a.size for a in arrays if isinstance(a, np.ndarray) and a.dtype.kind in "SU")
    data = sum(array.nbytes for array in arrays) + 40 * cells
    return int(1.2 * data) + properties * _BYTES_OF_A_PROPERTY


def is_results_file(path: Path) -> bool:
    """Whether `write_layout` made this file."""
    try:
        with h5py.File(path, "r") as file:
            return any(_DESCRIPTION in block["data_arrays"] for block in file["data"].values())
    except (OSError, KeyError):
        return False


def read_layout(path: Path) -> Results:
    """Read a results file, or gather the results that `NixIO` saved among other data."""
    results = Results([])
    with NixIO(str(path), mode="ro") as io:
        for nix_block in io.nix_file.blocks:
            if _DESCRIPTION not in nix_block.data_arrays:
                results.segments += _loose_results(io.read_block(nixname=nix_block.name))
                continue
            described = json.loads(nix_block.data_arrays[_DESCRIPTION][:].tobytes())
            if described["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {described['format_version']}, and this "
                    f"oscitrack reads up to {FORMAT_VERSION}. Upgrade oscitrack."
                )
            block = io.read_block(nixname=nix_block.name)
            results = replace(results, **described["results"])
            results.segments.append(_segment_from(described, block, nix_block.data_arrays))
    return results


def _objects_of(source: SourceResult) -> list[Any]:
    """In the order in which Neo reads them back."""
    objects = source.neo_objects() + ([] if source.spikes is None else [source.spikes])
    order = (neo.AnalogSignal, neo.Epoch, neo.SpikeTrain)
    return [item for kind in order for item in objects if isinstance(item, kind)]


def _arrays_of(source: SourceResult) -> dict[str, Any]:
    image = {"spectrogram": source.spectrogram.power_db} if source.spectrogram else {}
    return {**image, **source.pictures}


def _bare_copy(item: Any) -> Any:
    """A twin on the same values, since NixIO writes names into what it is given."""
    if isinstance(item, neo.AnalogSignal):
        twin = neo.AnalogSignal(
            item.magnitude, item.units, t_start=item.t_start, sampling_rate=item.sampling_rate
        )
    elif isinstance(item, neo.Epoch):
        twin = neo.Epoch(item.times, item.durations, item.labels)
    else:
        twin = neo.SpikeTrain(item.times, t_start=item.t_start, t_stop=item.t_stop)
    twin.name = item.name
    is_lesser = item.annotations.get("field", "frequency") not in ("frequency", "locking_value")
    for name, value in item.annotations.items():
        is_plain = isinstance(value, str | int | float) and name not in ("nix_name", "neo_name")
        if name in _ON_EVERY_OBJECT or (is_plain and not is_lesser):
            twin.annotations[name] = value
    twin.array_annotate(**item.array_annotations)
    return twin


def _describe(results: Results, segment: SegmentResult) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "results": _attributes(results, "recording", "settings", "notices", "oscitrack_version"),
        "segment": _attributes(segment, "block", "segment", "t_start_s", "t_stop_s", "problems"),
        "marks": [_describe_object(mark) for mark in segment.marks],
        "sent": {
            pulses.name: [pulses.magnitude, pulses.durations.magnitude, pulses.array_annotations]
            for pulses in segment.sent
        },
        "sources": [
            {
                **_attributes(source, "kind", "source", "rows"),
                "objects": [_describe_object(item) for item in _objects_of(source)],
                "spectrogram": source.spectrogram
                and _attributes(source.spectrogram, "start_s", "step_s", "low_hz", "step_hz"),
                "pictures": list(source.pictures),
            }
            for source in segment.sources
        ],
    }


def _attributes(item: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(item, name) for name in names}


def _describe_object(item: Any) -> dict[str, Any]:
    """What NixIO would blur: it turns a list of one into a number, and forgets empty types."""
    described: dict[str, Any] = {
        "name": item.name,
        "length": len(item),
        "annotations": {k: v for k, v in item.annotations.items() if k != "nix_name"},
        "dtypes": {name: values.dtype.str for name, values in item.array_annotations.items()},
    }
    if isinstance(item, neo.AnalogSignal):  # NixIO keeps the period, whose inverse is inexact
        described["rate_hz"] = as_hz(item.sampling_rate, "sampling_rate")
        described["units"] = item.dimensionality.string  # NixIO makes m/s**2 one opaque unit
    return described


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, pq.Quantity):
        return value.tolist()
    return str(value)


def _objects_in(segment: neo.Segment) -> list[Any]:
    return [*segment.analogsignals, *segment.epochs, *segment.spiketrains]


def _unbundled(segments: Iterator[neo.Segment], described: list[list[Any]]) -> list[list[Any]]:
    """The stored objects of each source of the next bundle, given those objects' descriptions."""
    if len(described) == 1:
        return [_objects_in(next(segments))]
    signals, others = next(segments), next(segments)
    columns = [
        parted(whole, [objects[place]["length"] for objects in described])
        for place, whole in enumerate([*signals.analogsignals, *others.epochs])
    ]
    columns += [list(others.spiketrains)] if len(others.spiketrains) else []
    return list(map(list, zip(*columns, strict=True)))


def _restore(objects: list[Any], described: list[dict[str, Any]]) -> list[Any]:
    return [_restored(item, about) for item, about in zip(objects, described, strict=True)]


def _restored(stored: Any, description: dict[str, Any]) -> Any:
    item = stored
    if isinstance(stored, neo.AnalogSignal):
        units = stored.units
        with suppress(LookupError):  # a user's own unit, unknown to this process
            units = pq.Quantity(1.0, description["units"])
        rate = description["rate_hz"] * pq.Hz
        item = neo.AnalogSignal(stored.magnitude, units, t_start=stored.t_start, sampling_rate=rate)
    item.segment, item.name, item.annotations = (
        None,
        description["name"],
        description["annotations"],
    )
    for name, dtype in description["dtypes"].items():
        item.array_annotations[name] = np.asarray(stored.array_annotations[name], dtype)
    return item


def _segment_from(described: dict[str, Any], block: neo.Block, arrays: Any) -> SegmentResult:
    segments = iter(block.segments)
    stored: dict[int, list[Any]] = {}
    for bundle in described["bundles"]:
        objects = _unbundled(segments, [described["sources"][i]["objects"] for i in bundle])
        stored.update(zip(bundle, objects, strict=True))
    segment = SegmentResult(**described["segment"])
    segment.marks = _restore(_objects_in(next(segments)), described["marks"])
    for name, (starts_s, lengths_s, columns) in described.get("sent", {}).items():
        labels = [name] * len(starts_s)
        pulses = make_epoch(starts_s, lengths_s, labels, name=name, annotations={}, columns=columns)
        segment.sent.append(pulses)
    for index, about in enumerate(described["sources"]):
        source = SourceResult(about["kind"], about["source"], rows=about["rows"])
        own = _restore(stored[index], about["objects"])
        for part in group_objects(own):
            for name in ("track", "ripples", "movement", "bursts", "coupling"):
                if getattr(part, name) is not None:
                    setattr(source, name, getattr(part, name))
        source.spikes = next((item for item in own if isinstance(item, neo.SpikeTrain)), None)
        if about["spectrogram"]:
            power_db = arrays[f"{index}-spectrogram"][:]
            source.spectrogram = Spectrogram(power_db, **about["spectrogram"])
        source.pictures = {name: arrays[f"{index}-{name}"][:] for name in about["pictures"]}
        segment.sources.append(source)
    return segment


def _loose_results(block: neo.Block) -> list[SegmentResult]:
    found = [(s, group_objects([*s.analogsignals, *s.epochs, *s.events])) for s in block.segments]
    return [
        loose_segment(sources, block.name or "", segment.name or "")
        for segment, sources in found
        if sources
    ]
