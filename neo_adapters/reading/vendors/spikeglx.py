"""SpikeGLX, on Neo's parser of the .meta file.

Given the path of a .bin file, Neo takes it for two channels at 10 kHz without a word.
"""

import re
from collections import defaultdict
from pathlib import Path

import neo
from neo.rawio import spikeglxrawio

from oscitrack.neo_adapters.reading.digital import digital_lines
from oscitrack.neo_adapters.reading.disk import DiskArray, report_cut
from oscitrack.neo_adapters.reading.failures import read_each
from oscitrack.neo_adapters.reading.objects import make_block
from oscitrack.neo_adapters.reading.paths import natural_key
from oscitrack.neo_adapters.reading.recording import Column, Recording, Source
from oscitrack.neo_adapters.reading.stitching import Fragment

_NAME = re.compile(
    r"(?P<run>.*?)(_(?P<part>g\d+_t\w+))?(\.\w+)?\.(imec\d*\.(ap|lf)|nidq|obx\d*\.obx)"
)


def locate(path: Path) -> Path | None:
    """The .meta file of a pair."""
    if path.suffix not in (".meta", ".bin"):
        return None
    is_pair = all(own.is_file() for own in files(path))
    return path.with_suffix(".meta") if is_pair or _NAME.fullmatch(path.stem) else None


def files(meta: Path) -> list[Path]:
    """The pair."""
    return [meta.with_suffix(".meta"), meta.with_suffix(".bin")]


def read(metas: list[Path]) -> list[neo.Block]:
    """A Block for each run, and a Segment for each gate and trigger."""
    runs: dict[tuple[Path, str], dict[str, Recording]] = defaultdict(dict)
    for meta, stream in read_each(metas, _stream, "SpikeGLX").items():
        named = _NAME.fullmatch(meta.stem)
        run, part = (named["run"], named["part"]) if named else (meta.stem, None)
        # Each gate, and within it each probe, may have a folder that is named after the run.
        home = next((p for p in meta.parents if not p.name.startswith(f"{run}_g")), meta.parent)
        recording = runs[home, run].setdefault(part or run, Recording(part or run))
        recording.sources += stream.sources
        recording.lines += stream.lines
    return [
        make_block(
            (
                segment
                for part in sorted(parts, key=natural_key)
                for segment in parts[part].segments()
            ),
            run,
            file_origin=str(home),
        )
        for (home, run), parts in runs.items()
    ]


def _stream(path: Path) -> Recording:
    meta = spikeglxrawio.read_meta_file(path)
    info = spikeglxrawio.extract_stream_info(path, meta)
    rate_hz, name = info["sampling_rate"], info["stream_name"]
    samples = DiskArray.filling(path.with_suffix(".bin"), "<i2", info["num_chan"])
    report_cut(samples.path, int(meta.get("fileSizeBytes", -1)) != samples.path.stat().st_size)
    fragments = [Fragment(samples, 0, samples.length, int(meta.get("firstSample", 0)) / rate_hz)]
    if len(info["channel_names"]) != samples.width:
        raise ValueError(f"{samples.width} channels are counted, but not as many are named")
    recording, columns = Recording(name), []
    gains = info["channel_gains"].tolist()
    if len(gains) > 1 and info["channel_names"][-1].startswith(("AP", "LF")):
        gains[-1] = gains[-2]  # Neo takes a probe's last channel for the sync word, saved or not
    for position, (channel, gain) in enumerate(zip(info["channel_names"], gains, strict=True)):
        if channel.startswith(("SY", "XD")):
            columns.append(Column(channel, "", sensor="other"))
        else:
            sensor = "electrode" if channel.startswith(("AP", "LF", "MN")) else "other"
            columns.append(Column(channel, info["units"], gain, sensor=sensor))
        if channel.startswith("XD"):
            bits = {f"{name} {channel} line {bit}": bit for bit in range(16)}
            recording.lines += digital_lines(fragments, position, rate_hz, bits)
    recording.sources.append(Source(name, rate_hz, columns, fragments, samples.path))
    return recording
