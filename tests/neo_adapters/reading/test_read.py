"""Paths, options and refusals, whatever the format."""

import pickle
import sys
from pathlib import Path

import neo
import numpy as np
import pytest
import quantities as pq

import oscitrack as ot
from oscitrack.neo_adapters.reading.read import source_files

TABLE = "time (s),acc x (g),acc y (g),acc z (g)\n" + "".join(
    f"{row / 100},0,{row % 7 / 100},1\n" for row in range(300)
)


class Marker:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.pkl", {}), ("a.pickle", {}), ("a.data", {"format": "PickleIO"}), ("spike_times.npy", {})],
)
def test_nothing_is_unpickled(tmp_path, name, options):
    marker = Marker(tmp_path / "was run")
    if name.endswith(".npy"):
        np.save(tmp_path / name, np.array([marker], object))
        np.save(tmp_path / "spike_clusters.npy", [1])
    else:
        (tmp_path / name).write_bytes(pickle.dumps(marker))
    with pytest.raises(ot.InputError, match=r"can run (any )?code"):
        ot.read(tmp_path / name, **options)
    assert not marker.path.exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.rhd", b"", "is empty"),
        ("a.rhd", b"\1" * 99, "does not begin as an Intan file"),
        ("a.edf", b"SR_RESEARCH", "EyeLink"),
        ("a.nwb", b"\1" * 99, "as NWB"),
        ("a.bin", b"\1" * 99, "no header that gives its channels"),
        ("a.7z", b"7z\3\4", "Unpack it"),
        ("a.xyz", b"\1" * 99, "--format"),
        ("a_g0_t0.imec0.ap.bin", b"\1" * 99, r"imec0\.ap\.meta"),
        ("a.tev", b"\1" * 99, r"a\.tsq"),
        ("a.pl2", b"\1" * 99, "Plexon's own library"),
    ],
)
def test_the_real_cause_is_named(tmp_path, monkeypatch, name, content, message):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ot.InputError, match=message):
        ot.read(tmp_path / name)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "igor2", None)
    (tmp_path / "a.ibw").write_bytes(b"\1" * 99)
    with pytest.raises(ot.InputError, match="pip install igor2"):
        ot.read(tmp_path / "a.ibw")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "guess"}, "one of alphaomega, .*intan"),
        ({"format": "intan"}, "holds no intan files"),
        ({"rate": 3}, "no option 'rate'"),
        ({"sampling_rate": -1}, "must be above 0"),
        ({"sorted_stream": "a"}, "needs a sorting"),
    ],
)
def test_wrong_options(binary_recording, options, message):
    with pytest.raises(ot.InputError, match=message):
        ot.read(binary_recording(), **options)


def test_wrong_paths(tmp_path):
    for path, message in (
        (tmp_path / "absent", "does not exist"),
        ("", "does not exist"),
        (3, "must be a file or a folder"),
        (tmp_path, "No recording was found"),
    ):
        with pytest.raises(ot.InputError, match=message):
            ot.read(path)


def test_an_unused_option_is_reported(binary_recording, opened):
    assert opened.segment(binary_recording(), sampling_rate=5).analogsignals[0].rate_hz == 1000
    assert "sampling_rate: not used" in opened.notices


def test_format_overrides_the_guess(tmp_path, opened):
    (tmp_path / "logger.edf").write_text(TABLE)
    assert opened.segment(tmp_path / "logger.edf", format="csv").analogsignals[0].shape == (300, 3)


def test_sessions_in_one_folder_are_named_apart(binary_recording, opened, tmp_path):
    binary_recording("day 10"), binary_recording("day 2")
    names = [block.name for block in opened(tmp_path)]
    assert names == [f"day {n}/Record Node 101/experiment1" for n in (2, 10)]


def test_results_kept_beside_the_data_are_passed_over(tmp_path, opened):
    (tmp_path / "wrist.csv").write_text(TABLE)
    (tmp_path / "out").mkdir()
    for name in ("results.nix", "summary.json", "tracks.csv"):
        (tmp_path / "out" / name).write_text("results")
    assert opened.segment(tmp_path).analogsignals[0].shape == (300, 3)


def test_tables_further_down_are_pointed_to(tmp_path):
    (tmp_path / "visit1").mkdir()
    (tmp_path / "visit1" / "wrist.csv").write_text(TABLE)
    with pytest.raises(ot.InputError, match=r"tables in its subfolders.*visit1"):
        ot.read(tmp_path)


def test_files_are_listed_and_left_unchanged(binary_recording, opened):
    recording = binary_recording()
    files = [path for path in recording.rglob("*") if path.is_file()]
    before = [(path.stat().st_mtime_ns, path.read_bytes()) for path in files]
    opened.segment(recording).analogsignals[0].load()
    assert [(path.stat().st_mtime_ns, path.read_bytes()) for path in files] == before
    names = {path.name for path in source_files(recording)}
    assert {"structure.oebin", "continuous.dat", "clusters.npy", "states.npy"} <= names


def test_a_file_that_goes_missing_is_named(binary_recording, opened):
    recording = binary_recording()
    (signal,) = opened.segment(recording).analogsignals
    next(recording.rglob("continuous.dat")).unlink()
    with pytest.raises(ot.InputError, match=r"continuous\.dat.*still there"):
        signal.load()


def test_neo_matlab(tmp_path, opened):
    block, segment = neo.Block(), neo.Segment()
    values = np.arange(20.0).reshape(10, 2)
    segment.analogsignals.append(neo.AnalogSignal(values, "mV", sampling_rate=2 * pq.kHz))
    segment.spiketrains.append(neo.SpikeTrain([1, 2] * pq.ms, t_stop=5 * pq.ms))
    block.segments.append(segment)
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    segment = opened.segment(tmp_path / "a.mat")
    np.testing.assert_array_equal(segment.analogsignals[0].read(), values)
    assert (segment.analogsignals[0].rate_hz, len(segment.spiketrains[0])) == (2000, 2)


def test_other_matlab_files_are_told_apart(tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "a.mat", {"lfp": np.arange(100.0)})
    with pytest.raises(ot.InputError, match=r"not written by Neo.*\.csv"):
        ot.read(tmp_path / "a.mat")


def test_klustakwik(tmp_path, opened):
    for group in (1, 2):
        (tmp_path / f"rat.fet.{group}").write_text("2\n5 5 100\n5 5 200\n5 5 400\n")
        (tmp_path / f"rat.clu.{group}").write_text("2\n2\n3\n2\n")
    with pytest.raises(ot.InputError, match="--sampling-rate"):
        ot.read(tmp_path)
    for path in (tmp_path, tmp_path / "rat.clu.2"):
        trains = opened.segment(path, sampling_rate=100).spiketrains
        assert [train.magnitude.tolist() for train in trains] == [[1, 4], [2]] * 2


def test_a_train_on_each_line_keeps_every_digit(tmp_path, opened):
    (tmp_path / "a.txt").write_text("1.5\t2.5\n3600.00012\t3600.00027")
    trains = opened.segment(tmp_path / "a.txt", format="AsciiSpikeTrainIO").spiketrains
    assert [train.magnitude.tolist() for train in trains] == [[1.5, 2.5], [3600.00012, 3600.00027]]


def test_a_format_without_a_module_of_its_own(tmp_path, opened):
    header = (
        "NC=1 NP=500 NBH=2048 AD=5 ADCMAX=4999 DT=0.001 YN0=Vm YU0=mV YCF0=1 YAG0=1 YZ0=0 YO0=0 "
    )
    samples = np.arange(500, dtype="<i2")
    text = header.replace(" ", "\r\n").encode().ljust(2048)
    (tmp_path / "cell.EDR").write_bytes(text + samples.tobytes())
    (signal,) = opened.segment(tmp_path).analogsignals
    assert (signal.rate_hz, signal.units, signal.channel_names) == (1000, pq.mV, ["Vm"])
    np.testing.assert_allclose(signal.read(100, 200)[:, 0], samples[100:200] / 1000)


def test_files_that_windows_hides_are_reported(binary_recording, opened, monkeypatch):
    recording = binary_recording()
    for path in (recording / "spikes").rglob("*.npy"):
        path.unlink()
    monkeypatch.setattr("oscitrack.neo_adapters.reading.paths._MAX_LENGTH", len(str(recording)))
    assert not opened.segment(recording).spiketrains
    assert "unless long paths are enabled" in opened.notices
