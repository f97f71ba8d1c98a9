import json
import subprocess
import sys
from pathlib import Path

import elephant.signal_processing
import elephant.spectral
import elephant.sta
import neo
import nixio
import numpy as np
import pytest
import quantities as pq
from neo.io import NixIO

import oscitrack as ot
from oscitrack.neo_adapters.results import nix_layout
from oscitrack.neo_adapters.results.model import TABLES
from oscitrack.neo_adapters.tracks import parts_of

VERSION_1 = Path(__file__).with_name("version-1.nix")


@pytest.fixture(scope="module")
def segment():
    return ot.simulate_recording(duration=10 * pq.s).segments[0]


def assert_same(loaded, saved):
    assert loaded.name == saved.name
    assert loaded.units.dimensionality == saved.units.dimensionality
    assert loaded.annotations == saved.annotations
    np.testing.assert_array_equal(loaded.magnitude, saved.magnitude)
    assert loaded.array_annotations.keys() == saved.array_annotations.keys()
    for name, values in saved.array_annotations.items():
        np.testing.assert_array_equal(loaded.array_annotations[name], values, strict=True)
    if isinstance(saved, neo.Epoch):
        assert loaded.durations.rescale(pq.s).tolist() == saved.durations.tolist()
        assert loaded.labels.tolist() == saved.labels.tolist()
    else:
        assert (loaded.t_start, loaded.sampling_rate) == (saved.t_start, saved.sampling_rate)


def test_a_whole_analysis_reads_back(tmp_path):
    block = ot.simulate_recording(duration=10 * pq.s)
    saved = ot.analyze(block, lfp="CH1", units=[1])
    ot.save_results(saved, tmp_path / "results.nix")
    loaded = ot.load_results(tmp_path)
    assert (loaded.settings, loaded.notices) == (saved.settings, saved.notices)
    for table in TABLES:
        np.testing.assert_equal(loaded.table(table), saved.table(table))
    assert [type(track) for track in loaded.tracks] == [ot.LfpTrack, ot.LimbTrack, ot.SpikeTrack]
    for again, track in zip(loaded.tracks, saved.tracks, strict=True):
        assert parts_of(again).keys() == parts_of(track).keys()
        for name, part in parts_of(track).items():
            assert_same(getattr(again, name), part)
    with NixIO(str(tmp_path / "results.nix"), mode="ro") as io:
        names = [signal.name for s in io.read_block().segments for signal in s.analogsignals]
    assert "unit 1 frequency" in names


@pytest.mark.parametrize("count", [0, 1, 2])
def test_few_events_keep_every_parameter_and_unit(segment, tmp_path, count):
    ripples = ot.detect_ripples(segment.analogsignals[0][:, 0])[:count]
    assert len(ripples) == count
    ot.save_results(ripples, tmp_path / "ripples.nix")
    assert_same(ot.load_results(tmp_path / "ripples.nix").ripples[0], ripples)


def test_a_result_saved_beside_its_input_from_nix(segment, tmp_path):
    def save(name, *objects):
        block = neo.Block()
        block.segments.append(neo.Segment())
        block.segments[0].add(*objects)
        with NixIO(str(tmp_path / name), mode="ow") as io:
            io.write_block(block)
        with NixIO(str(tmp_path / name), mode="ro") as io:
            return io.read_block().segments[0]

    signal = save("input.nix", segment.analogsignals[1].copy()).analogsignals[0]
    assert "nix_name" in signal.annotations
    track = ot.track_limb_tremor(signal)
    both = save("both.nix", signal, *parts_of(track).values())
    np.testing.assert_array_equal(both.analogsignals[0].magnitude, signal.magnitude)
    (again,) = ot.load_results(tmp_path / "both.nix").tracks
    assert parts_of(again).keys() == parts_of(track).keys()
    np.testing.assert_array_equal(again.frequency.magnitude, track.frequency.magnitude)


def test_elephant_takes_the_results(segment):
    track = ot.track_limb_tremor(segment.analogsignals[1])
    median_hz = np.median(track.frequency.magnitude)
    frequencies, power = elephant.spectral.welch_psd(track.tremor, frequency_resolution=0.25)
    assert float(frequencies[power.argmax()]) == pytest.approx(median_hz, abs=0.3)
    analytic = elephant.signal_processing.hilbert(track.tremor, padding=None)
    agreement = np.mean(np.exp(1j * (np.angle(analytic.magnitude) - track.phase.magnitude)))
    assert agreement.real > 0.9
    window = (-0.1 * pq.s, 0.1 * pq.s)
    average = elephant.sta.spike_triggered_average(track.frequency, segment.spiketrains[0], window)
    assert average.magnitude.mean() == pytest.approx(median_hz, abs=0.3)


def test_saving_changes_nothing_and_overwrites_nothing(segment, tmp_path):
    track = ot.track_spike_tremor(segment.spiketrains[0])
    before = dict(track.frequency.annotations)
    ot.save_results(track, tmp_path / "unit.nix")
    assert track.frequency.annotations == before
    with pytest.raises(ot.InputError, match="overwrite=True"):
        ot.save_results(track, tmp_path / "unit.nix")


def test_the_room_that_is_tried_holds_the_file(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(nix_layout, "try_room", lambda path, size: sizes.append(size))
    ot.save_results(ot.analyze(ot.simulate_recording(), lfp="CH1", units=[1]), tmp_path / "a.nix")
    assert 1 < sizes[0] / (tmp_path / "a.nix").stat().st_size < 2


def test_a_full_disk_gives_a_message_and_no_crash(tmp_path):
    pytest.importorskip("resource")
    program = (
        "import resource, sys, oscitrack as ot; results = ot.load_results(sys.argv[1]); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (99_000, 99_000)); "
        "ot.save_results(results, 'a.nix')"
    )
    command = [sys.executable, "-B", "-c", program, VERSION_1]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 1
    assert "Could not write a.nix" in ended.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())


def test_format_version_1_opens_whole():
    """Never rewrite this file: users hold others like it."""
    results = ot.load_results(VERSION_1)
    expected = json.loads(VERSION_1.with_suffix(".json").read_text(encoding="utf-8"))
    for table, rows in expected["tables"].items():
        assert len(results.table(table)) == len(rows)
        for row, earlier in zip(results.table(table), rows, strict=True):
            np.testing.assert_equal({key: row[key] for key in earlier}, earlier)
    for track, sums in zip(results.tracks, expected["sums"], strict=True):
        for name, (total, unit) in sums.items():
            part = getattr(track, name)
            assert np.nansum(part.magnitude, dtype=float) == pytest.approx(total)
            assert part.dimensionality.string == unit
    assert all(source.spectrogram for source in results.segments[0].sources)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    path = tmp_path / "later.nix"
    path.write_bytes(VERSION_1.read_bytes())
    with nixio.File.open(str(path), nixio.FileMode.ReadWrite) as file:
        array = file.blocks[0].data_arrays["oscitrack-description"]
        text = array[:].tobytes().replace(b'"format_version": 1', b'"format_version": 9')
        array[:] = np.frombuffer(text, np.uint8)
    with pytest.raises(ot.InputError, match="Upgrade oscitrack"):
        ot.load_results(path)


def test_a_damaged_or_missing_file_says_so(tmp_path):
    (tmp_path / "cut.nix").write_bytes(VERSION_1.read_bytes()[:5000])
    with pytest.raises(ot.InputError, match="not a readable NIX file"):
        ot.load_results(tmp_path / "cut.nix")
    with pytest.raises(ot.InputError, match="There are no results"):
        ot.load_results(tmp_path)
