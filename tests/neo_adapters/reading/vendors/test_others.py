"""Blackrock, NeuroScope, SpikeGLX and TDT, in forms of which there is no real sample."""

import struct

import numpy as np
import pytest
import quantities as pq
from neo.rawio import blackrockrawio, tdtrawio

import oscitrack as ot

VALUES = np.arange(2000, dtype="<i2").reshape(1000, 2)


def record(layout, **values):
    packed = np.zeros(1, layout)
    for name, value in values.items():
        packed[name] = value
    return packed.tobytes()


def write_nsx(path, period, starts_s):
    clock = {"period": period, "timestamp_resolution": 30000, "year": 2024, "month": 1, "day": 1}
    version = {"file_id": b"NEURALCD", "ver_major": 2, "ver_minor": 3, "bytes_in_headers": 446}
    data = record(blackrockrawio.NSX_BASIC_HEADER_TYPES["2.3"], channel_count=2, **version, **clock)
    scale = {"min_digital_val": -32764, "max_digital_val": 32764, "units": b"uV"}
    scale |= {"min_analog_val": -8191, "max_analog_val": 8191}
    for number in (1, 2):
        own = {"electrode_id": number, "electrode_label": f"elec{number}"}
        data += record(blackrockrawio.NSX_EXT_HEADER_TYPES["2.3"], **own, **scale)
    for start in starts_s:
        data += struct.pack("<BII", 1, 30000 * start, len(VALUES)) + VALUES.tobytes()
    path.write_bytes(data)


def test_blackrock_rates_and_pauses(tmp_path, opened):
    write_nsx(tmp_path / "a.ns2", 30, [0, 5])
    write_nsx(tmp_path / "a.ns3", 15, [0, 5])
    _, after = opened.segments(tmp_path / "a.ns3")
    assert [(own.rate_hz, own.t_start_s) for own in after.analogsignals] == [(1000, 5), (2000, 5)]
    np.testing.assert_allclose(after.analogsignals[0].load().rescale("uV").magnitude, VALUES / 4)


def test_a_change_within_neo_is_an_error_that_says_so(tmp_path, monkeypatch):
    write_nsx(tmp_path / "a.ns2", 30, [0])
    parse = blackrockrawio.BlackrockRawIO.parse_header

    def parse_differently(reader):
        parse(reader)
        del reader._nsx_data_header

    monkeypatch.setattr(blackrockrawio.BlackrockRawIO, "parse_header", parse_differently)
    monkeypatch.setattr("neo.__version__", "9.0")
    with pytest.raises(ot.InputError, match=r"Neo 9\.0 may also be the cause"):
        ot.read(tmp_path / "a.ns2")


def test_blackrock_cut_short(tmp_path, opened):
    path = tmp_path / "a.ns2"
    write_nsx(path, 30, [0, 5])
    path.write_bytes(path.read_bytes()[:-1001])
    _, after = opened.segments(path)
    np.testing.assert_allclose(after.analogsignals[0].read(), VALUES[:749] / 4)
    assert "cut short" in opened.notices


def test_neuroscope_lfp_rate_and_units(tmp_path, opened):
    (tmp_path / "rat.xml").write_text(
        "<parameters><acquisitionSystem><nBits>16</nBits><nChannels>2</nChannels>"
        "<samplingRate>20000</samplingRate><voltageRange>20</voltageRange>"
        "<amplification>1000</amplification></acquisitionSystem>"
        "<fieldPotentials><lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials></parameters>"
    )
    (tmp_path / "rat.res.1").write_text("2000\n4000\n6000\n")
    (tmp_path / "rat.clu.1").write_text("2\n2\n0\n2\n")
    assert len(opened.segment(tmp_path).spiketrains) == 2
    for name in ("rat.dat", "rat.lfp"):
        VALUES.tofile(tmp_path / name)
    segment = opened.segment(tmp_path)
    (lfp,), (noise, unit) = segment.analogsignals, segment.spiketrains
    assert lfp.rate_hz == 1250 and "rat.lfp was read in place of rat.dat" in opened.notices
    np.testing.assert_allclose(lfp.read(), VALUES * 20e3 / 2**16)
    assert (noise.annotations["quality"], unit.magnitude.tolist()) == ("noise", [0.1, 0.3])
    assert opened.segment(tmp_path / "rat.dat").analogsignals[0].rate_hz == 20000


def write_spikeglx(folder, name, values, channels, **meta):
    folder.mkdir(parents=True, exist_ok=True)
    values.tofile(folder / f"{name}.bin")
    meta |= {"fileName": f"D:/{name}.bin", "fileSizeBytes": values.nbytes, "nSavedChans": 2}
    meta["~snsChanMap"] = "(2,0,0)" + "".join(f"({channel};0:0)" for channel in channels)
    (folder / f"{name}.meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()))


def test_spikeglx_gates_bands_and_lines(tmp_path, opened):
    probe = {"typeThis": "imec", "imDatPrb_pn": "NP1010", "imAiRangeMax": 0.6, "snsApLfSy": "2,0,0"}
    probe["~imroTbl"] = "(0,2)(0 0 0 500 250 1)(1 0 0 500 250 1)"
    card = {"typeThis": "nidq", "niSampRate": 1000, "snsMnMaXaDw": "0,0,1,1", "firstSample": 2100}
    card |= {"niMNGain": 200, "niMAGain": 1, "niAiRangeMax": 5}
    words = np.column_stack([VALUES[:, 0], np.arange(1000) // 100 == 3]).astype("<i2")
    for gate in (10, 2):
        run = f"run_g{gate}"
        write_spikeglx(tmp_path / run, f"{run}_t0.nidq", words, ["XA0", "XD0"], **card)
        for band, rate in (("ap", 30000), ("lf", 2500)):
            channels = [f"{band.upper()}{n}" for n in range(2)]
            folder, name = tmp_path / run / f"{run}_imec0", f"{run}_t0.imec0.{band}"
            clock = {"imSampRate": rate, "firstSample": 2 * rate}
            write_spikeglx(folder, name, VALUES, channels, **clock, **probe)
    (block,) = opened(tmp_path)
    assert [segment.name for segment in block.segments] == ["g2_t0", "g10_t0"]
    signals = {signal.name: signal for signal in block.segments[0].analogsignals}
    assert signals["imec0.ap"].annotations["lfp_stream"] == "imec0.lf"
    np.testing.assert_allclose(signals["imec0.lf"].read(), VALUES * 0.6e6 / 512 / 250)
    assert (signals["nidq XA0"].units, signals["nidq XA0"].t_start_s) == (pq.V, 2.1)
    (line,) = block.segments[0].epochs
    assert (line.item(), line.durations.item()) == pytest.approx((2.4, 0.1))
    (folder / f"{name}.bin").unlink()
    with pytest.raises(ot.InputError, match=r"lf\.bin"):
        ot.read(folder / f"{name}.meta")


def test_tdt_block_in_volts(tmp_path, opened):
    folder, volts = tmp_path / "tank" / "block", np.arange(512, dtype="<f4") * 1e-6
    folder.mkdir(parents=True)
    store = dict.fromkeys((name for name, _ in tdtrawio.tbk_field_types), 0)
    store |= {"StoreName": "LFP1", "NumChan": 1, "NumPoints": 256, "SampleFreq": 1024}
    store["TankEvType"] = tdtrawio.EVTYPE_STREAM
    text = "".join(f"NAME={name};TYPE=T;VALUE={value};\n" for name, value in store.items())
    (folder / "tank_block.Tbk").write_text(text)
    (folder / "tank_block.Tdx").touch()
    volts.tofile(folder / "tank_block.tev")
    stream = {"evtype": tdtrawio.EVTYPE_STREAM, "evname": "LFP1", "channel": 1, "frequency": 1024}
    rows = [{}, {"evname": b"\1", "timestamp": 100}]
    rows += [{**stream, "timestamp": 100 + n / 4, "offset": 1024 * n} for n in range(2)]
    rows += [{"evname": b"\2", "timestamp": 100.5}]
    index = b"".join(record(tdtrawio.tsq_dtype, **row) for row in rows)
    (folder / "tank_block.tsq").write_bytes(index)
    for path in (tmp_path, folder, folder / "tank_block.tev"):
        (signal,) = opened.segment(path).analogsignals
        assert (signal.units, signal.rate_hz, signal.t_start_s) == (pq.V, 1024, 0)
        np.testing.assert_allclose(signal.read(100, 400)[:, 0], volts[100:400])
