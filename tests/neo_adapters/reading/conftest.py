import shutil
import warnings

import neo
import numpy as np
import pytest
import quantities as pq

import oscitrack as ot
from oscitrack.plugins.open_ephys.writer import write_binary_recording
from oscitrack.processing.errors import collected_notices


class Opener:
    """`ot.read`, with the last call's notices as one text."""

    notices = ""

    def __call__(self, path, **options):
        with warnings.catch_warnings(), collected_notices() as notices:
            warnings.simplefilter("ignore", ot.InputWarning)
            blocks = ot.read(path, **options)
        self.notices = "\n".join(notices)
        return blocks

    def segments(self, path, **options):
        return [segment for block in self(path, **options) for segment in block.segments]

    def segment(self, path, **options):
        (segment,) = self.segments(path, **options)
        return segment


@pytest.fixture
def opened():
    return Opener()


@pytest.fixture
def vendor(shared):
    return shared / "data" / "vendor"


@pytest.fixture
def copied(tmp_path):
    """A copy of a file or a folder that may be written to."""

    def copied(source):
        for file in source.rglob("*") if source.is_dir() else [source]:
            if file.is_file():
                target = tmp_path / file.relative_to(source.parent)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
        return tmp_path / source.name

    return copied


@pytest.fixture
def binary_recording(tmp_path):
    """Write 4 s at 1 kHz, from 10 s on, in which each stored value is its row. Gives recording1."""

    def binary_recording(name="session", count=1):
        block = neo.Block()
        for number in range(count):
            start = (10 + 10 * number) * pq.s
            segment = neo.Segment()
            values = np.tile(np.arange(4000.0)[:, None], 2) * 0.195
            segment.analogsignals.append(
                neo.AnalogSignal(values, "uV", sampling_rate=1 * pq.kHz, t_start=start, name="CH")
            )
            times = start + [0.5, 1.5, 2.5, 3.5] * pq.s
            segment.spiketrains.append(neo.SpikeTrain(times, t_stop=start + 4 * pq.s))
            segment.epochs.append(neo.Epoch(times[::2], [0.1, 0.2] * pq.s))
            block.segments.append(segment)
        folder = write_binary_recording(block, tmp_path / name)
        return folder / "Record Node 101" / "experiment1" / "recording1"

    return binary_recording
