"""NWB files that pynwb wrote, and NIX files that Neo wrote."""

from datetime import datetime, timezone

import neo
import numpy as np
import pytest
import quantities as pq

import oscitrack as ot

VALUES = np.arange(4000, dtype=np.int16).reshape(2000, 2)


@pytest.fixture(scope="module")
def nwb_path(tmp_path_factory):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "test", datetime(2024, 1, 1, tzinfo=timezone.utc))
    group = file.create_electrode_group("shank", "", "CA1", file.create_device("probe"))
    for number in (5, 6):
        file.add_electrode(id=number, group=group, location="CA1")

    def series(data, **more):
        electrodes = file.create_electrode_table_region([0, 1], "both")
        clock = {"rate": 1000.0, "starting_time": 3.0, "conversion": 1e-6}
        return pynwb.ecephys.ElectricalSeries(
            name="series", data=data, electrodes=electrodes, **clock, **more
        )

    file.add_acquisition(series(VALUES, channel_conversion=[1.0, 2.0], offset=0.5))
    lfp = pynwb.ecephys.LFP()
    file.create_processing_module("ecephys", "").add(lfp)
    lfp.add_electrical_series(series(pynwb.H5DataIO(-VALUES, compression="gzip", chunks=(300, 2))))
    uneven = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 400))
    for name, times in (("gapped", np.r_[0:100, 150:250] / 100), ("uneven", uneven)):
        data = np.tile(times[:, None], 3)
        file.add_acquisition(pynwb.TimeSeries(name=name, data=data, unit="m/s^2", timestamps=times))
    file.add_acquisition(pynwb.TimeSeries(name="weight", data=[20.0], unit="kg", rate=0.0))
    file.add_acquisition(pynwb.TimeSeries(name="licks", data=uneven, unit="n.a.", rate=100.0))
    ours = file.create_processing_module("oscitrack", "")
    ours.add(pynwb.TimeSeries(name="amplitude", data=uneven, unit="m/s^2", rate=100.0))
    file.add_unit_column("quality", "")
    file.add_unit(spike_times=[3.5, 4.0], quality="good", obs_intervals=[[3.0, 4.5]])
    file.add_epoch(3.0, 4.0, ["rest"])
    path = tmp_path_factory.mktemp("nwb") / "a.nwb"
    with pynwb.NWBHDF5IO(str(path), "w") as writer:
        writer.write(file)
    return path


def test_nwb_electrodes_units_and_epochs(nwb_path, opened):
    segment = opened.segment(nwb_path)
    signals = {signal.name: signal for signal in segment.analogsignals}
    raw, lfp = signals["series"], signals["LFP series"]
    assert (raw.t_start_s, raw.units, raw.channel_names[0]) == (3, pq.V, "electrode 5")
    np.testing.assert_allclose(raw.read(), VALUES * [1e-6, 2e-6] + 0.5)
    np.testing.assert_allclose(lfp.read(250, 950, [1]), VALUES[250:950, 1:] * -1e-6)
    (train,) = segment.spiketrains
    assert (train.annotations["quality"], train.t_start.item(), train.t_stop.item()) == (
        "good",
        3,
        4.5,
    )
    assert signals["licks"].annotations["sensor"] == "other" and "amplitude" not in signals
    assert segment.epochs[0].labels.tolist() == ["rest"]
    assert "/acquisition/weight of a.nwb could not be read" in opened.notices


@pytest.mark.parametrize(("name", "missing"), [("gapped", 50), ("uneven", 0)])
def test_nwb_time_stamps_keep_each_value_at_its_time(nwb_path, opened, name, missing):
    signal = next(own for own in opened.segment(nwb_path).analogsignals if own.name == name)
    loaded = signal.load()
    is_there = np.isfinite(loaded.magnitude[:, 0])
    assert (signal.annotations["sensor"], (~is_there).sum()) == ("accelerometer", missing)
    np.testing.assert_allclose(loaded.magnitude[is_there, 2], loaded.times.magnitude[is_there])


def write_nix(path, *signals):
    block, segment = neo.Block(name="session"), neo.Segment()
    segment.analogsignals.extend(signals)
    segment.spiketrains.append(neo.SpikeTrain([2.5] * pq.s, t_stop=4 * pq.s))
    block.segments.append(segment)
    with neo.io.NixIO(str(path), mode="rw" if path.exists() else "ow") as writer:
        writer.write_block(block)
    return path


def test_nix_is_lazy_and_can_be_saved_beside_itself(tmp_path, opened):
    names = {"channel_names": np.array(["a", "b"])}
    clock = {"sampling_rate": 1.25 * pq.kHz, "t_start": 2000 * pq.ms}
    signal = neo.AnalogSignal(VALUES * 1.0, "mV", name="CA1", array_annotations=names, **clock)
    path = write_nix(tmp_path / "a.nix", signal)
    (lazy,) = opened.segment(path).analogsignals
    assert (lazy.name, lazy.rate_hz, lazy.t_start_s, lazy.units) == ("CA1", 1250, 2, pq.mV)
    assert lazy.channel_names == ["a", "b"]
    write_nix(path, lazy.load(), lazy.load() * 2)
    _, second = opened.segments(path)
    np.testing.assert_array_equal(
        [own.read() for own in second.analogsignals], [VALUES, 2 * VALUES]
    )


def test_nix_without_segments(tmp_path):
    with neo.io.NixIO(str(tmp_path / "a.nix"), mode="ow") as writer:
        writer.write_block(neo.Block())
    with pytest.raises(ot.InputError, match="holds no Neo Segment"):
        ot.read(tmp_path / "a.nix")
