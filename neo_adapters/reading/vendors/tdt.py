"""Tucker-Davis blocks.

Neo's reader finds nothing in a block's own folder, and labels every stream µV without scaling it.
"""

import warnings
from pathlib import Path

import neo
import numpy as np
from neo.rawio import TdtRawIO

from oscitrack.neo_adapters.reading.neo_raw import RawFile
from oscitrack.neo_adapters.reading.paths import listing
from oscitrack.neo_adapters.reading.recording import Column, Source

_SUFFIXES = (".tsq", ".tev", ".tbk", ".tdx", ".tin", ".tnt", ".sev")


def locate(path: Path) -> Path | None:
    """The block's index."""
    if path.suffix.lower() not in _SUFFIXES:
        return None
    return next(path.parent.glob("*.tsq"), path.with_suffix(".tsq"))


def files(index: Path) -> list[Path]:
    """The block's files."""
    return [path for path in listing(index.parent)[0] if path.suffix.lower() in _SUFFIXES]


def read(index: Path) -> list[neo.Block]:
    """One Block."""
    index.stat()  # names the missing file, as Neo does not
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not identify sev")  # they are then in the .tev
        return _Tdt(TdtRawIO(dirname=str(index)), index).blocks()


class _Tdt(RawFile):
    def sources(self, block: int, segment: int, stream: int) -> list[Source]:
        # Floating-point stores are volts. The scale of the others is not in the files.
        is_volts = all(np.dtype(kind).kind == "f" for kind in self.channels(stream)["dtype"])
        return [
            source._replace(columns=[Column(c.name, "V" * is_volts) for c in source.columns])
            for source in super().sources(block, segment, stream)
        ]
