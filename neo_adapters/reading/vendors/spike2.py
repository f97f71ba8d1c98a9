"""Spike2 .smr, with each channel at its own start and length, and no spike left out."""

from pathlib import Path

import neo
from neo.rawio import Spike2RawIO

from oscitrack.neo_adapters.reading.neo_raw import RawFile
from oscitrack.neo_adapters.reading.objects import Span


def read(path: Path) -> list[neo.Block]:
    """One Block."""
    return _Spike2(Spike2RawIO(filename=str(path), try_signal_grouping=False), path).blocks()


class _Spike2(RawFile):
    def limits(self, block: int) -> Span | tuple[None, None]:
        # Neo keeps only the spikes that fall while a waveform channel was on.
        if self.reader.segment_count(block) == 1:
            return 0.0, (2**31 - 2) * float(self.reader._time_factor)
        return None, None
