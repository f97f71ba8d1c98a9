import json
import subprocess
import sys

import numpy as np
import pytest

import oscitrack as ot


def stream_folder(recording):
    return next((recording / "continuous").iterdir())


def renumber(recording, change):
    """Change the sample numbers of the samples, spikes and TTLs alike."""
    for path in recording.rglob("sample_numbers.npy"):
        np.save(path, change(np.load(path)))


def stored(signal):
    return np.rint(signal.read()[:, 0] / 0.195)


@pytest.mark.parametrize(("shift", "start"), [(1000, 13.0), (-12000, 0.0), (-2000, 10.0)])
def test_a_jump_or_restart_splits_at_true_times(binary_recording, opened, shift, start):
    recording = binary_recording()
    renumber(recording, lambda numbers: numbers + shift * (numbers >= 12000))
    before, after = opened.segments(recording)
    assert f"jump from 12.0000 s to {start:.4f} s" in opened.notices
    for segment, t_start, first_row, pulse in ((before, 10, 0, 0.1), (after, start, 2000, 0.2)):
        (signal,), (train,), (ttl,) = segment.analogsignals, segment.spiketrains, segment.epochs
        assert signal.t_start_s == t_start
        np.testing.assert_array_equal(stored(signal), first_row + np.arange(2000))
        np.testing.assert_allclose(train.magnitude - t_start, [0.5, 1.5])
        np.testing.assert_allclose([ttl.item() - t_start, ttl.durations.item()], [0.5, pulse])


def test_recordings_come_in_numeric_order(binary_recording, opened):
    first = binary_recording(count=3)
    first.with_name("recording3").rename(first.with_name("recording10"))
    segments = opened.segments(first.parents[2])
    assert [segment.name for segment in segments] == ["recording1", "recording2", "recording10"]
    assert [segment.analogsignals[0].t_start_s for segment in segments] == [10, 20, 30]


def test_a_folder_still_being_recorded(binary_recording, opened):
    recording = binary_recording()
    numbers = stream_folder(recording) / "sample_numbers.npy"
    numbers.write_bytes(numbers.read_bytes().replace(b"(4000,)", b"(0,)   ")[: -8 * 1000 - 3])
    with (stream_folder(recording) / "continuous.dat").open("ab") as file:
        file.write(b"\1\0\1")
    segment = opened.segment(recording)
    np.testing.assert_array_equal(stored(segment.analogsignals[0]), np.arange(2999))
    np.testing.assert_allclose(segment.spiketrains[0].magnitude, [10.5, 11.5, 12.5])
    assert "still being recorded" in opened.notices


@pytest.mark.parametrize(
    ("damaged", "length"),
    [(slice(0, 50), 4000), (slice(900, 950), 4000), (slice(3000, None), 3000)],
)
def test_damaged_sample_numbers_are_no_jumps(binary_recording, opened, damaged, length):
    recording = binary_recording()
    path = stream_folder(recording) / "sample_numbers.npy"
    numbers = np.load(path)
    numbers[damaged] = 0
    np.save(path, numbers)
    (signal,) = opened.segment(recording).analogsignals
    assert (signal.t_start_s, signal.shape[0]) == (10, length) and "damaged" in opened.notices


@pytest.mark.parametrize("content", [None, b"", b"\x93NUMPY\1"])
def test_without_sample_numbers_the_noted_start_is_used(binary_recording, opened, content):
    recording = binary_recording()
    path = stream_folder(recording) / "sample_numbers.npy"
    path.unlink() if content is None else path.write_bytes(content)
    (signal,) = opened.segment(recording).analogsignals
    assert (signal.t_start_s, signal.shape[0]) == (10, 4000)
    assert "taken to be unbroken" in opened.notices


def test_damaged_spikes_do_not_cost_the_signals(binary_recording, opened):
    recording = binary_recording()
    next(recording.rglob("clusters.npy")).write_bytes(b"torn")
    segment = opened.segment(recording)
    assert (len(segment.analogsignals), len(segment.spiketrains), len(segment.epochs)) == (1, 0, 1)
    assert "clusters.npy is not a whole NumPy file" in opened.notices


def test_one_damaged_recording_does_not_cost_the_others(binary_recording, opened):
    first = binary_recording(count=2)
    (first / "structure.oebin").write_text("{")
    assert opened.segment(first.parent).name == "recording2"
    assert "recording1 was left out" in opened.notices
    with pytest.raises(ot.InputError, match=r"structure\.oebin is damaged"):
        ot.read(first)
    (first / "structure.oebin").unlink()
    with pytest.raises(ot.InputError, match=r"without Open Ephys's structure\.oebin"):
        ot.read(first)


def edit_stream(recording, **changes):
    header = json.loads((recording / "structure.oebin").read_text())
    header["continuous"][0].update(changes)
    (recording / "structure.oebin").write_text(json.dumps(header))
    return header["continuous"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"folder_name": "../../other/"}, "outside the recording"),
        ({"sample_rate": 1e12}, "at most 1e\\+07 Hz"),
        ({"num_channels": 3}, "3 channels are counted, 2 listed"),
    ],
)
def test_a_wrong_header_is_refused(binary_recording, changes, message):
    recording = binary_recording()
    edit_stream(recording, **changes)
    with pytest.raises(ot.InputError, match=message):
        ot.read(recording)


@pytest.mark.parametrize(
    ("name", "step", "label", "sensor", "unit"),
    [
        ("CH1", 0.195, "", "electrode", "uV"),
        ("A1_AUX1", 0.0000374, "mV", "accelerometer", "V"),
        ("AUX_A1_1", 0.0000374, "uV", "accelerometer", "V"),
        ("ADC1", 0.00015, "", "other", "V"),
        ("AI0", 0.0003, "uV", "other", "V"),
        ("Acc-X", 0.01, "m/s^2", "accelerometer", "m/s**2"),
        ("AP_SYNC", 1.0, "uV", "other", "dimensionless"),
    ],
)
def test_units_are_the_true_ones(binary_recording, opened, name, step, label, sensor, unit):
    recording = binary_recording()
    edit_stream(recording, channels=[{"channel_name": name, "bit_volts": step, "units": label}] * 2)
    (signal,) = opened.segment(recording).analogsignals
    assert (signal.annotations["sensor"], signal.units.dimensionality.string) == (sensor, unit)
    assert signal.read(100, 101)[0, 0] == pytest.approx(100 * step)


def test_pieces_equal_the_whole(binary_recording, opened):
    recording = binary_recording()
    edit_stream(recording, sample_rate=30000)
    renumber(recording, lambda numbers: numbers - 10000 + 3702)
    (signal,) = opened.segment(recording).analogsignals
    assert signal.t_start_s == pytest.approx(0.1234)
    edges = [signal.t_start + n * signal.duration / 7 for n in range(8)]
    pieces = [signal.load(time_slice=(edges[n], edges[n + 1])).magnitude for n in range(7)]
    np.testing.assert_array_equal(np.concatenate(pieces), signal.load().magnitude)


READ_THROUGH = """
import re, sys
import oscitrack as ot
for path in sys.argv[1:]:
    signal = ot.read(path)[0].segments[0].analogsignals[0]
    rows = sum(len(signal.read(row, row + 30000, [0])) for row in range(0, signal.shape[0], 30000))
    with open("/proc/self/status") as status:
        print(rows, re.search(r"VmHWM:\\s*(\\d+)", status.read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs sparse files and Linux's memory count")
def test_memory_does_not_follow_the_files_size(binary_recording):
    small, large = binary_recording("small"), binary_recording("large")
    channel = edit_stream(large)["channels"][0]
    edit_stream(large, channels=[channel] * 64, num_channels=64)
    np.save(stream_folder(large) / "sample_numbers.npy", np.arange(5_000_000))
    with (stream_folder(large) / "continuous.dat").open("wb") as file:
        file.truncate(5_000_000 * 128)
    printed = subprocess.check_output([sys.executable, "-c", READ_THROUGH, small, large])
    _, small_kib, rows, large_kib = map(int, printed.split())
    assert rows == 5_000_000 and large_kib - small_kib < 30_000


def test_electrodes_that_share_a_folder_before_gui_06(binary_recording, opened):
    recording = binary_recording()
    folder = recording / "spikes" / "Spike_Sorter-102.0" / "spike_group_1"
    folder.mkdir(parents=True)
    np.save(folder / "spike_times.npy", [10500, 11000, 12000])
    np.save(folder / "spike_clusters.npy", np.uint16([1, 0, 1]))
    np.save(folder / "spike_electrode_indices.npy", np.uint16([2, 1, 2]))
    header = json.loads((recording / "structure.oebin").read_text())
    group = {"folder_name": "Spike_Sorter-102.0/spike_group_1/", "sample_rate": 1000}
    header["spikes"] = [{**group, "channels": [{"channel_name": f"TT{n}"} for n in (1, 2)]}]
    (recording / "structure.oebin").write_text(json.dumps(header))
    trains = opened.segment(folder / "spike_times.npy").spiketrains
    expected = {"TT1 unsorted": [11], "TT2 unit 1": [10.5, 12]}
    assert {train.name: train.magnitude.tolist() for train in trains} == expected
