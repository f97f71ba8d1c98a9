import neo
import numpy as np
import pytest
import quantities as pq

import oscitrack as ot
from oscitrack.plugins.open_ephys.writer import write_binary_recording

LFP = 500 * np.sin(np.arange(8000)[:, None] / [10, 20])
MOTION = np.cos(np.arange(2000)[:, None] / [10, 20, 30])


def make_block(lfp=LFP, unit="uV"):
    block, segment = neo.Block(), neo.Segment()
    for values, units, rate in ((lfp, unit, 4000), (MOTION, pq.g_0, 1000)):
        clock = {"sampling_rate": rate * pq.Hz, "t_start": 3 * pq.s}
        segment.analogsignals.append(neo.AnalogSignal(values, units, **clock))
    for times in ([3.5, 4.5], [4.0]):
        segment.spiketrains.append(neo.SpikeTrain(times * pq.s, 5 * pq.s, electrode="../a"))
    segment.epochs.append(neo.Epoch([3.25] * pq.s, [0.5] * pq.s))
    block.segments.append(segment)
    return block


def test_a_block_reads_back(tmp_path):
    (block,) = ot.read(write_binary_recording(make_block(), tmp_path / "out"))
    (segment,) = block.segments
    lfp, aux = segment.analogsignals
    assert (lfp.t_start_s, aux.rate_hz, aux.annotations["sensor"]) == (3, 4000, "accelerometer")
    np.testing.assert_allclose(lfp.read(), LFP, atol=0.1)
    np.testing.assert_allclose(aux.read(), 0.34 * MOTION.repeat(4, axis=0), atol=2e-5)
    trains = {train.name: train.magnitude.tolist() for train in segment.spiketrains}
    assert trains == {"../a unit 1": [3.5, 4.5], "../a unit 2": [4.0]}
    assert (segment.epochs[0].item(), segment.epochs[0].durations.item()) == (3.25, 0.5)
    assert "a" not in {path.name for path in tmp_path.rglob("*")}


def test_neo_reads_it(tmp_path):
    folder = write_binary_recording(make_block(), tmp_path / "out")
    segment = neo.io.OpenEphysBinaryIO(str(folder)).read_block().segments[0]
    lfp = next(signal for signal in segment.analogsignals if signal.units == pq.uV)
    np.testing.assert_allclose(lfp.magnitude, LFP, atol=0.1)
    assert (lfp.t_start.item(), segment.events[0].item()) == (3, 3.25)


def test_values_beyond_the_range_are_clipped_and_reported(tmp_path):
    with pytest.warns(ot.InputWarning, match="clipped"):
        folder = write_binary_recording(make_block(100 * LFP), tmp_path / "out")
    assert ot.read(folder)[0].segments[0].analogsignals[0].read().max() == 32767 * 0.195


def test_nothing_is_overwritten_or_left_half_written(tmp_path):
    with pytest.raises(ot.InputError, match="voltages and accelerations"):
        write_binary_recording(make_block(unit="K"), tmp_path / "out")
    assert not list(tmp_path.iterdir())
    (tmp_path / "notes.txt").touch()
    with pytest.raises(ot.InputError, match="not empty"):
        write_binary_recording(make_block(), tmp_path)
