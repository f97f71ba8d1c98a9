import struct

import numpy as np
import pytest


def write_channel(path, channel, numbers, recordings=None, step=0.195):
    """Records whose samples all hold the record's position."""
    fields = {"format": "'Open Ephys Data Format'", "version": 0.4, "channel": f"'{channel}'"}
    fields |= {"sampleRate": 1024, "bitVolts": step}
    data = "".join(f"header.{k} = {v};\n" for k, v in fields.items()).encode().ljust(1024)
    for index, number in enumerate(numbers):
        data += struct.pack("<qHH", number, 1024, recordings[index] if recordings else 0)
        data += np.full(1024, index, ">i2").tobytes() + bytes([*range(9), 255])
    path.write_bytes(data)


def test_experiments_recordings_and_jumps(tmp_path, opened):
    numbers = 1024 * np.array([0, 1, 5, 6, 20, 21])
    for name in ("CH10", "CH2"):
        write_channel(tmp_path / f"100_{name}.continuous", name, numbers, [0, 0, 0, 0, 1, 1])
    write_channel(tmp_path / "100_AUX1_2.continuous", "AUX1", [0, 1024], step=0.0000374)
    first, second = opened(tmp_path)
    names = ["recording1 part 1", "recording1 part 2", "recording2"]
    assert [segment.name for segment in first.segments] == names
    signals = [segment.analogsignals[0] for segment in first.segments]
    assert [signal.t_start_s for signal in signals] == [0, 5, 20]
    assert signals[0].channel_names == ["CH2", "CH10"]
    np.testing.assert_allclose(signals[2].read()[[0, -1], 1], [4 * 0.195, 5 * 0.195])
    assert second.segments[0].analogsignals[0].annotations["sensor"] == "accelerometer"


@pytest.mark.parametrize("tail", [b"", bytes(3000)])
def test_a_crash_leaves_the_part_that_all_channels_have(tmp_path, opened, tail):
    for name in ("CH1", "CH2"):
        write_channel(tmp_path / f"100_{name}.continuous", name, 1024 * np.arange(6))
    path = tmp_path / "100_CH2.continuous"
    path.write_bytes(path.read_bytes()[:-3000] + tail)
    assert opened.segment(tmp_path).analogsignals[0].shape == (4096, 2)
    assert "shortest goes, 100_CH2.continuous" in opened.notices


def test_an_empty_channel_is_reported(tmp_path, opened):
    write_channel(tmp_path / "100_CH1.continuous", "CH1", [0, 1024])
    write_channel(tmp_path / "100_CH2.continuous", "CH2", [])
    assert opened.segment(tmp_path).analogsignals[0].channel_names == ["CH1"]
    assert "100_CH2.continuous was left out" in opened.notices
