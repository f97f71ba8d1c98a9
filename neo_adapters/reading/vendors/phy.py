"""Units that Kilosort sorted, with Phy's labels. Its params.py is parsed, and never run."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

import neo

from oscitrack.neo_adapters.reading.disk import decode, head, open_npy
from oscitrack.neo_adapters.reading.objects import groups_of, whole_numbers
from oscitrack.neo_adapters.reading.recording import Recording, Times
from oscitrack.neo_adapters.reading.tables.options import cure
from oscitrack.processing.checks import check_rate
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array

_IDS = ("spike_clusters.npy", "spike_templates.npy")
# Later files overrule earlier ones: a person's label overrules the sorter's.
_LABELS = ("cluster_KSLabel.tsv", "cluster_info.tsv", "cluster_groups.csv", "cluster_group.tsv")
_OWN = re.compile(
    r"params\.py|cluster_\w+\.[tc]sv|(spike_\w+|amplitudes|channel_\w+|\w*templates?\w*"
    r"|pc_feature\w+|whitening_\w+)\.npy"
)


@dataclass
class Sorting:
    """Each unit's spikes as rows of the file that was sorted, in `Times`."""

    folder: Path
    units: list[Times]
    rate_hz: float | None
    data_file: PureWindowsPath  # it splits both kinds of path
    settings: dict[str, str]

    @property
    def rows(self) -> int:
        """The least length that the sorted data had."""
        return max((int(unit.times_s.max()) + 1 for unit in self.units), default=0)


def locate(path: Path) -> Path | None:
    """The folder of which a file is part."""
    folder = path.parent
    is_own = (
        _OWN.fullmatch(path.name)
        and sum((folder / name).is_file() for name in ("spike_times.npy", *_IDS)) >= 2
        and not (folder / "spike_electrode_indices.npy").exists()  # Open Ephys 0.5
    )
    return folder if is_own else None


def files(folder: Path) -> list[Path]:
    """The files that are read."""
    names = ("spike_times.npy", *_IDS, "params.py", *_LABELS)
    return [folder / name for name in names if (folder / name).is_file()]


def read(folder: Path, sampling_rate: float | None) -> list[neo.Block]:
    """The units alone, with time counted from the start of the sorted file."""
    sorting = load(folder, sampling_rate)
    if sorting.rate_hz is None:
        raise InputError(
            f"{folder} has no params.py with a sample_rate, so its spike times have no unit. Give "
            f"the rate with {cure('sampling_rate', '30000')}, or read the recording and give this "
            f"folder as {cure('sorting')}."
        )
    units = [unit._replace(times_s=unit.times_s / sorting.rate_hz) for unit in sorting.units]
    span = (0.0, max(sorting.rows, _sorted_length(sorting)) / sorting.rate_hz)
    return [Recording(folder.name, units=units, span=span).block(folder)]


def load(folder: Path, sampling_rate: float | None) -> Sorting:
    """Read a folder. A rate that the user gives overrules params.py."""
    rows = _numbers(folder / "spike_times.npy")
    ids = _numbers(next(folder / name for name in _IDS if (folder / name).is_file()))
    if len(ids) != len(rows):
        raise InputError(
            f"{folder} has {len(rows)} spike times but {len(ids)} cluster numbers, so its files "
            "are from different runs. Sort again, or restore them."
        )
    if (rows < 0).any():
        notify(
            f"{(rows < 0).sum()} spikes of {folder.name} lie before sample 0, and were left out."
        )
        rows, ids = rows[rows >= 0], ids[rows >= 0]
    settings, labels = _settings(folder / "params.py"), _labels(folder)
    rate_hz = float(settings["sample_rate"]) if "sample_rate" in settings else None
    if sampling_rate and rate_hz and sampling_rate != rate_hz:
        notify(f"{sampling_rate:g} Hz is used in place of the {rate_hz:g} Hz in params.py.")
    if (rate_hz := sampling_rate or rate_hz) is not None:
        check_rate(rate_hz)
    units = []
    for unit, own in groups_of(ids):
        annotations: dict[str, Any] = {"sorted": True, "unit_id": unit}
        if unit in labels:
            annotations["quality"] = labels[unit]
        units.append(Times(f"unit {unit}", rows[own], annotations))
    return Sorting(folder, units, rate_hz, PureWindowsPath(settings.get("dat_path", "")), settings)


def _numbers(path: Path) -> Array:
    stored, stated = open_npy(path)
    if stored.length < stated:
        raise InputError(f"{path} was cut short. Copy it again from its source.")
    # Some versions save a row, and some a column.
    values = stored.rows(0, stated)
    return whole_numbers(values[0] if stated == 1 else values[:, 0], path)


def _settings(path: Path) -> dict[str, str]:
    """The lines that give a name a plain number or text. All else is passed over."""
    text = decode(head(path, 1 << 20)) if path.is_file() else ""
    numbers = re.findall(r"(?m)^(\w+) *= *(\d+\.?\d*(?:[eE][+-]?\d+)?) *(?:#.*)?\r?$", text)
    texts = re.findall(r"""(?m)^(dat_path|dtype) *= *\[?r?["'](.*?)["']""", text)
    return dict(numbers + texts)


def _labels(folder: Path) -> dict[int, str]:
    labels = {}
    for path in (folder / name for name in _LABELS if (folder / name).is_file()):
        lines = decode(path.read_bytes()).splitlines()
        for row in csv.DictReader(lines, delimiter="\t" if "\t" in "".join(lines[:1]) else ","):
            unit = (row.get("cluster_id") or row.get("id") or "").strip()
            label = (row.get("group") or row.get("KSLabel") or "").strip().lower()
            if unit.isdigit() and label and label != "unsorted":
                labels[int(unit)] = label
    return labels


def _sorted_length(sorting: Sorting) -> int:
    """The rows of the sorted file, if it lies in the folder, or else 0."""
    path, settings = sorting.folder / sorting.data_file.name, sorting.settings
    width = int(float(settings.get("n_channels_dat", 0)))
    if not (path.is_file() and width and settings.get("dtype", "int16") == "int16"):
        return 0
    return (path.stat().st_size - int(float(settings.get("offset", 0)))) // (2 * width)
