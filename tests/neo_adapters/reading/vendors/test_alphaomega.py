"""Files packed with the layouts that Neo's reader documents."""

import numpy as np
import pytest
from neo.rawio import alphaomegarawio as layouts

STEP_UV = 1_250_000 / 2**15 / 20


def block(kind, body):
    return layouts.HeaderType.pack(len(body) + 3, kind) + body


def definition(number, name, rate_khz, mode=0):
    analog = layouts.SDefAnalog.pack(mode, 2.5, rate_khz, 0, 0)
    if mode is False:
        body = layouts.SDefDigitalInput.pack(rate_khz, 0, 0, 0)
    elif mode == 0:
        body = analog + layouts.SDefContinAnalog.pack(0, 2000)
    else:
        body = analog + layouts.SDefLevelAnalog.pack(0.4, 1.7, 0, 0, 0, 2000)
    start = layouts.Type2DataBlock.pack(0, mode is not False, 1, number, 0, 0, 0)
    return block(b"2", start + body + name.encode() + b"\0")


def packet(number, stamp, values, unit=0):
    body = np.asarray(values, "<i2").tobytes() + layouts.SDataChannel_sample_id.pack(stamp)
    return block(b"5", layouts.SDataChannel.pack(bytes([unit]), number) + body)


def write(path, lfp_ticks=1, lost=None, minute=0):
    """One second from 10 s on, in eleven packets for each continuous channel."""
    date = (0, 1, 12, minute, 0, 0, 1, 1, 2024, 1)
    data = block(b"h", layouts.SDataHeader.pack(*date, 10, 11, 0, 4, b"ARS\0", b"\0\1\0\0", 0))
    data += definition(1, "RAW 01 / Central", 44) + definition(2, "LFP 01 / Central", 1.375)
    data += definition(3, "SEG 01", 44, mode=1) + definition(4, "TTL 001", 44, mode=False)
    for n in range(11):
        data += packet(1, 440000 + 4000 * n, np.full(4000, n))
        if n != lost:
            data += packet(2, (13750 + 125 * n) * lfp_ticks, 125 * n + np.arange(125))
    data += packet(3, 451000, np.zeros(96), unit=1) + packet(3, 462000, np.zeros(96), unit=2)
    for stamp, state in ((451000, 1), (462000, 0)):
        change = layouts.SDataChannelDigital.pack(stamp, state)
        data += block(b"5", layouts.SDataChannel.pack(b"\0", 4) + change)
    path.write_bytes(data + b"\xff\xff\0")
    return path


def test_neo_finds_the_same_samples(tmp_path, opened):
    lfp = opened.segment(write(tmp_path / "a.mpx")).analogsignals[1]
    reader = layouts.AlphaOmegaRawIO(dirname=str(tmp_path))
    reader.parse_header()
    theirs = reader.get_analogsignal_chunk(0, 0, 100, 900, 0, [0])
    np.testing.assert_allclose(lfp.read(100, 900), theirs * STEP_UV)


@pytest.mark.parametrize("lfp_ticks", [1, 32])
def test_streams_units_lines_and_a_lost_packet(tmp_path, opened, lfp_ticks):
    segment = opened.segment(write(tmp_path / "LT1D2.000F0001.mpx", lfp_ticks, lost=2))
    raw, lfp = segment.analogsignals
    assert (raw.name, raw.rate_hz, raw.annotations["lfp_stream"]) == ("RAW", 44000, "LFP")
    assert (lfp.rate_hz, lfp.t_start_s, raw.t_start_s) == (1375, 10, 10)
    expected = np.arange(1375.0) * STEP_UV
    expected[250:375] = np.nan
    np.testing.assert_allclose(lfp.read()[:, 0], expected)
    trains = {train.name: train.item() for train in segment.spiketrains}
    assert trains == {"SEG 01 unit 1": 10.25, "SEG 01 unit 2": 10.5}
    assert (segment.epochs[0].item(), segment.epochs[0].durations.item()) == (10.25, 0.25)


def test_a_segment_for_each_file_even_if_cut_short(tmp_path, opened):
    write(tmp_path / "F1.mpx")
    path = write(tmp_path / "F2.mpx")
    path.write_bytes(path.read_bytes()[:45000])
    (tmp_path / "list.lsx").write_text("D:\\data\\F1.mpx\r\nD:\\data\\F2.mpx\r\nF3.mpx")
    for given in (tmp_path, tmp_path / "list.lsx"):
        lengths = [segment.analogsignals[0].shape[0] for segment in opened.segments(given)]
        assert lengths == [44000, 20000] and "F2.mpx is still being written" in opened.notices
    assert "1 files that list.lsx lists are missing, such as F3.mpx" in opened.notices


def test_depths_come_in_the_order_of_the_surgery(tmp_path, opened):
    names = ["LT1D10.000F0001", "LT1D2.000F0001", "LT1D-1.000F0001"]
    for minute, name in enumerate(names):
        write(tmp_path / f"{name}.mpx", minute=minute)
    assert [segment.name for segment in opened.segments(tmp_path)] == names


@pytest.mark.parametrize("name", ["ANALOG-IN 1", "ADD ANALOG-IN 1", "TS Sync 1"])
def test_analog_inputs_are_no_electrodes(tmp_path, opened, name):
    path = write(tmp_path / "a.mpx")
    lfp = definition(2, "LFP 01 / Central", 1.375)
    path.write_bytes(path.read_bytes().replace(lfp, definition(2, name, 1.375)))
    assert opened.segment(path).analogsignals[1].annotations["sensor"] == "other"
