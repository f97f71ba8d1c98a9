"""The Open Ephys Binary format, as GUI 0.4 to 1.x write it.

Neo's reader is not used: it reads no spikes, hides jumps in the sample numbers, fails on later
experiments, and cannot open a recording that is still being written.
"""

import json
import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import neo
import numpy as np

from oscitrack.neo_adapters.reading.clock import Stretch, find_stretches
from oscitrack.neo_adapters.reading.disk import DiskArray, open_npy
from oscitrack.neo_adapters.reading.failures import dispensable, read_each
from oscitrack.neo_adapters.reading.objects import groups_of, make_block, whole_numbers
from oscitrack.neo_adapters.reading.open_ephys.channels import Channel, stream_signals
from oscitrack.neo_adapters.reading.open_ephys.streams import Marks, Stream, make_segments
from oscitrack.neo_adapters.reading.paths import distinct_names, files_below, inside, length_hint
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array

HEADER = "structure.oebin"
_TITLE = "Open Ephys Binary"
_UNSYNCHRONISED_S = 0.002
_FOLDERS = ("continuous", "events", "spikes")
_OWN_SUFFIXES = (".oebin", ".dat", ".npy")
_OWN_NAMES = {"continuous.dat"} | {
    f"{stem}.npy"
    for stem in (
        *("sample_numbers", "timestamps", "states", "channel_states", "text", "clusters"),
        *("spike_times", "spike_clusters", "spike_electrode_indices"),
    )
}


def holds(folder: Path) -> bool:
    """Whether a folder is that of a recording."""
    return (folder / HEADER).is_file()


def locate(path: Path) -> Path | None:
    """The recording folder in which a file, or one of its own subfolders, lies."""
    if path.suffix in _OWN_SUFFIXES or path.name == "sync_messages.txt" or path.is_dir():
        for folder in path.parents[:4]:
            below = path.relative_to(folder).parts[0]
            if below in (*_FOLDERS, HEADER, "sync_messages.txt") and holds(folder):
                return folder
    return None


def files(recording: Path) -> list[Path]:
    """The files that the GUI wrote for a recording."""
    found = [recording / HEADER]
    for folder in (recording / name for name in _FOLDERS):
        if folder.is_dir():
            found += files_below(folder, 2, lambda file: file.name in _OWN_NAMES)
    return found


def read(recordings: list[Path]) -> list[neo.Block]:
    """A Block for each experiment, and a Segment for each of its recordings."""
    folders = list(dict.fromkeys(recording.parent for recording in recordings))
    names = dict(zip(folders, distinct_names(folders), strict=True))

    def read_one(folder: Path) -> list[neo.Segment]:
        return _Recording(folder, f"{names[folder.parent]}/{folder.name}").segments()

    experiments: dict[Path, list[neo.Segment]] = defaultdict(list)
    for folder, segments in read_each(recordings, read_one, _TITLE).items():
        experiments[folder.parent] += segments
    return [
        make_block(own, names[folder], file_origin=str(folder), rec_datetime=own[0].rec_datetime)
        for folder, own in experiments.items()
    ]


class _Recording:
    """One folder with a structure.oebin."""

    def __init__(self, folder: Path, label: str) -> None:
        self._folder, self._label = folder, label
        self._streams: dict[str, Stream] = {}
        self._is_unfinished = False
        notes = folder / "sync_messages.txt"
        self._notes = notes.read_text("utf-8", "replace") if notes.is_file() else ""

    def segments(self) -> list[neo.Segment]:
        path = self._folder / HEADER
        try:
            header = json.loads(path.read_text("utf-8-sig", "replace"))
            for entry in header.get("continuous") or []:
                self._add_continuous(entry)
            for kind, add in (("events", self._add_events), ("spikes", self._add_spikes)):
                for entry in header.get(kind) or []:
                    with dispensable(f"Some {kind} of {self._label}", path, _TITLE):
                        add(entry)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                f"{path} is damaged or incomplete ({type(error).__name__}: {error}). Copy it "
                "again, or take the one from another recording made with the same settings."
            ) from error
        if self._is_unfinished:
            notify(
                f"{self._label} is still being recorded, or was cut short: its files differ in "
                "length. The part that they share was used."
            )
        self._report_clocks()
        segments = make_segments(list(self._streams.values()), self._folder.name, self._label)
        if not segments:
            raise InputError(
                f"{self._folder} holds no samples. If it is being recorded, try again shortly."
            )
        for segment in segments:
            segment.file_origin, segment.rec_datetime = str(self._folder), self._wall_time()
        return segments

    def _wall_time(self) -> datetime | None:
        found = re.search(r"1970 UTC\): (\d{12,13})\b", self._notes)
        return datetime.fromtimestamp(int(found[1]) / 1000, timezone.utc) if found else None

    def _add_continuous(self, entry: dict[str, Any]) -> None:
        folder = inside(self._folder / "continuous", entry["folder_name"])
        name, rate_hz = str(entry.get("stream_name") or folder.name), float(entry["sample_rate"])
        channels = [
            Channel(
                str(channel["channel_name"]),
                float(channel["bit_volts"]),
                str(channel.get("units") or ""),
                channel.get("type"),
            )
            for channel in entry["channels"]
        ]
        path = folder / "continuous.dat"
        if not channels or not path.is_file():
            notify(
                f"The stream {name} of {self._label} has no continuous.dat, and was left out."
                + length_hint(path)
            )
            return
        if entry.get("num_channels", len(channels)) != len(channels):
            raise ValueError(
                f"{entry['num_channels']} channels are counted, {len(channels)} listed"
            )
        samples = DiskArray.filling(path, "<i2", len(channels))
        stream = Stream(name, rate_hz, self._stretches(samples, entry, name))
        stream.signals = stream_signals(
            samples,
            channels,
            name,
            length=samples.length,
            rate_hz=rate_hz,
            t_start_s=0,
            file_origin=str(path),
        )
        self._streams[folder.name] = stream

    def _stretches(self, samples: DiskArray, entry: dict[str, Any], name: str) -> list[Stretch]:
        what, stretches = f"{name} in {self._label}", []
        with dispensable(f"The sample numbers of {what}", samples.path.parent, _TITLE):
            # Before GUI 0.6 the sample numbers were called timestamps.
            numbers = self._first_of(samples.path.parent, "sample_numbers.npy", "timestamps.npy")
            if numbers is not None and numbers.dtype.kind in "iu" and numbers.length:
                self._is_unfinished |= numbers.length != samples.length
                length = min(numbers.length, samples.length)
                stretches = find_stretches(numbers.column, length, what)
        if stretches or not samples.length:
            return stretches
        first = self._noted_start(entry)
        notify(
            f"The stream {what} has no sound sample numbers. It is taken to be unbroken, and to "
            f"start at sample {first}."
        )
        return [Stretch(0, samples.length, first)]

    def _report_clocks(self) -> None:
        """Each device counts its own samples. The GUI's timestamps tell how far they are apart."""
        leads = {}
        for folder, stream in self._streams.items():
            with suppress(InputError, OSError):
                times = open_npy(self._folder / "continuous" / folder / "timestamps.npy")[0]
                is_seconds = times.dtype.kind == "f" and times.length and stream.stretches
                if is_seconds and (first_s := float(times.column(0, 1)[0])) >= 0:  # else unsynced
                    leads[stream.name] = stream.stretches[0].first / stream.rate_hz - first_s
        apart = [
            f"{name} by {lead:+.4f} s"
            for name, lead in leads.items()
            if abs(lead) > _UNSYNCHRONISED_S
        ]
        if apart and np.ptp(list(leads.values())) > _UNSYNCHRONISED_S:
            notify(
                f"Each stream of {self._label} keeps its own sample clock, with its spikes and "
                f"TTLs. These differ from the GUI's synchronised time: {', '.join(apart)}."
            )

    def _noted_start(self, entry: dict[str, Any]) -> int:
        source = re.escape(str(entry.get("source_processor_id")))
        stream = re.escape(str(entry.get("stream_name")))
        part = re.escape(str(entry.get("source_processor_sub_idx")))
        found = re.search(
            rf"(?:\({source}\) - {stream} @ [\d.]+ Hz|Id: {source} subProcessor: {part} start time)"
            r": (\d+)",
            self._notes,
        )
        return int(found[1]) if found else 0

    def _add_events(self, entry: dict[str, Any]) -> None:
        folder = inside(self._folder / "events", entry["folder_name"])
        numbers = self._mark_numbers(folder, "timestamps.npy")
        if not len(numbers):
            return
        stream = self._stream_of(entry, folder)
        states = self._numbers(folder, "states.npy", "channel_states.npy")
        texts = self._first_of(folder, "text.npy")
        if len(states):
            source = folder.parent.name
            is_own = self._streams.get(source) is stream
            prefix = source if not is_own else stream.name if len(self._streams) > 1 else ""
            stream.ttls.append(self._marks(f"{prefix} TTL".strip(), numbers, states))
        elif texts is not None and texts.dtype.kind == "S":
            decoded = np.char.decode(texts.column(), "utf-8", "replace")
            name = str(entry.get("channel_name") or "Messages")
            stream.messages.append(self._marks(name, numbers, decoded))

    def _add_spikes(self, entry: dict[str, Any]) -> None:
        folder = inside(self._folder / "spikes", entry.get("folder") or entry["folder_name"])
        numbers = self._mark_numbers(folder, "spike_times.npy")
        ids = self._numbers(folder, "clusters.npy", "spike_clusters.npy")
        if not len(numbers):
            self._is_unfinished |= len(ids) > 0
            return
        stream = self._stream_of(entry, folder)
        ids = ids if len(ids) else np.zeros_like(numbers)
        # Every electrode's spikes are held at once, and there may be many millions.
        narrow = np.result_type(np.min_scalar_type(ids.min()), np.min_scalar_type(ids.max()))
        marks = self._marks("", numbers, ids.astype(narrow))
        if "name" in entry:
            stream.spikes.append(marks._replace(name=str(entry["name"])))
            return
        # Before GUI 0.6, electrodes of one shape shared a folder and were counted from 1.
        names = [str(electrode["channel_name"]) for electrode in entry["channels"]]
        electrodes = self._numbers(folder, "spike_electrode_indices.npy")[: len(marks.numbers)]
        for index, own in groups_of(electrodes):
            name = names[index - 1] if 0 < index <= len(names) else f"Electrode {index}"
            stream.spikes.append(Marks(name, marks.numbers[own], marks.values[own]))

    def _stream_of(self, entry: dict[str, Any], folder: Path) -> Stream:
        """The stream on whose clock a folder's sample numbers count."""
        if folder.parent.name in self._streams:
            return self._streams[folder.parent.name]
        name, rate_hz = entry.get("stream_name"), float(entry["sample_rate"])
        for stream in self._streams.values():
            if stream.name == name or (name is None and stream.rate_hz == rate_hz):
                return stream
        key = str(name or folder.parent.name)
        return self._streams.setdefault(key, Stream(key, rate_hz))

    def _marks(self, name: str, numbers: Array, values: Array) -> Marks:
        self._is_unfinished |= len(numbers) != len(values)
        return Marks(name, numbers[: len(values)], values[: len(numbers)])

    def _mark_numbers(self, folder: Path, older_name: str) -> Array:
        """A folder without them is passed over, unless Windows may be hiding them."""
        path = folder / "sample_numbers.npy"
        numbers = self._numbers(folder, path.name, older_name)
        if not len(numbers) and length_hint(path) and not path.is_file():
            raise InputError(f"{path} was not found.{length_hint(path)}")
        return numbers

    def _numbers(self, folder: Path, *names: str) -> Array:
        stored = self._first_of(folder, *names)
        if stored is None:
            return np.empty(0, np.int64)
        return whole_numbers(stored.column(), stored.path)

    def _first_of(self, folder: Path, *names: str) -> DiskArray | None:
        for path in (folder / name for name in names):
            if path.is_file():
                if not path.stat().st_size:  # the GUI has not flushed it yet
                    return None
                stored, stated = open_npy(path)
                self._is_unfinished |= stored.length != stated
                return stored
        return None
