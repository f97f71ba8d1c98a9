"""Blackrock .nev and .ns1 to .ns6: every rate at once, and split at pauses."""

import warnings
from pathlib import Path

import neo
from neo.rawio import BlackrockRawIO

from oscitrack.neo_adapters.reading.disk import head, report_cut
from oscitrack.neo_adapters.reading.neo_raw import RawFile
from oscitrack.processing.errors import InputError, notify

_SUFFIXES = (".nev", *(f".ns{number}" for number in range(1, 7)))
_GAP_MS = 1.0  # above the jitter of clocks that stamp every sample


def locate(path: Path) -> Path | None:
    """The first of the files with this one's stem."""
    return next(iter(files(path)), None) if path.suffix.lower() in _SUFFIXES else None


def files(path: Path) -> list[Path]:
    """The files with this one's stem."""
    return [own for suffix in _SUFFIXES if (own := path.with_suffix(suffix)).is_file()]


def read(path: Path) -> list[neo.Block]:
    """One Block."""
    if not head(path, 8).startswith((b"NEURAL", b"BR")):
        raise InputError(f"{path} begins neither as Blackrock's files do, nor as Neuralynx's.")
    reader = BlackrockRawIO(filename=str(path), nsx_to_load="all", gap_tolerance_ms=_GAP_MS)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot rescale to voltage")  # said below, with the cure
        reader.parse_header()
        _trim_to_files(reader, path)
        blocks = RawFile(reader, path).blocks()
    if (reader.header["signal_channels"]["units"] == "").any():
        notify(
            f"The signals of {path.name} are in the converter's steps, since this version of the "
            f"format keeps their scale in {path.stem}.nev. Put that file beside it for volts."
        )
    return blocks


def _trim_to_files(reader: BlackrockRawIO, path: Path) -> None:
    """Neo believes the stated number of samples, and then reads none of a part that ends early."""
    for number, parts in reader._nsx_data_header.items():
        file = path.with_suffix(f".ns{number}")
        row_bytes = 2 * int(reader._nsx_basic_header[number]["channel_count"])
        for part in parts:
            place = part["memmap_kwargs"]
            rows = (file.stat().st_size - int(place["offset"])) // row_bytes
            if "packet_size" not in place and rows < place["num_samples"]:
                place["num_samples"] = part["nb_data_points"] = rows
                report_cut(file, True)
