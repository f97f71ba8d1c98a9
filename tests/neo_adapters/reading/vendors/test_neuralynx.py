import neo
import numpy as np
import pytest

ORIGIN_US = 1_700_000_000_000_000
SAMPLES = [
    ("time", "<u8"),
    ("id", "<u4"),
    ("rate", "<u4"),
    ("count", "<u4"),
    ("values", "<i2", 512),
]
SPIKES = [("time", "<u8"), ("id", "<u4"), ("cell", "<u4"), ("rest", "V288")]
EVENTS = [
    ("a", "V6"),
    ("time", "<u8"),
    ("id", "<i2"),
    ("word", "<u2"),
    ("b", "V38"),
    ("text", "S128"),
]


def write(path, layout, times_s, header="", **fields):
    records = np.zeros(len(times_s), layout)
    records["time"] = ORIGIN_US + np.rint(np.array(times_s) * 1e6).astype(np.int64)
    for name, values in fields.items():
        records[name] = values
    text = (
        '######## Neuralynx Data File Header\r\n-ApplicationName Cheetah "6.3.2"\r\n'
        "-TimeCreated 2023/11/14 22:13:20\r\n-TimeClosed 2023/11/14 22:14:20\r\n"
        f"-AcqEntName {path.stem.split('_')[0]}\r\n-DspLowCutNumTaps 0 µ\r\n{header}"
    )
    path.write_bytes(text.encode("latin-1").ljust(16384, b"\0") + records.tobytes())


def write_channel(path, times_s, rate=2048, count=512):
    header = (
        f"-FileType NCS\r\n-SamplingFrequency {rate}\r\n-ADBitVolts 0.0000005\r\n-ADChannel 0\r\n"
        "-InputInverted True\r\n-InputRange 16383\r\n"
        "-AcquisitionSystem AcqSystem1 DigitalLynxSX\r\n"
    )
    values = np.arange(512 * len(times_s)).reshape(-1, 512)
    write(path, SAMPLES, times_s, header, rate=rate, count=count, values=values)


@pytest.mark.filterwarnings("ignore")
def test_an_unbroken_file_equals_neos(tmp_path, opened):
    write_channel(tmp_path / "CSC1.ncs", np.arange(8) / 4)
    theirs = neo.io.NeuralynxIO(str(tmp_path)).read_block().segments[0].analogsignals[0]
    ours = opened.segment(tmp_path).analogsignals[0].load()
    np.testing.assert_allclose(ours.magnitude, theirs.magnitude)
    assert (ours.units, ours.sampling_rate, ours.t_start) == (theirs.units, 2048, theirs.t_start)


def test_mixed_rates_and_one_file_of_a_folder(tmp_path, opened):
    for name in ("CSC10", "CSC2"):
        write_channel(tmp_path / f"{name}.ncs", np.arange(8) / 4)
    write_channel(tmp_path / "LFP1.ncs", 1 + np.arange(2) / 2, rate=1024)
    fast, slow = opened.segment(tmp_path).analogsignals
    assert (fast.channel_names, fast.rate_hz, slow.rate_hz) == (["CSC2", "CSC10"], 2048, 1024)
    (alone,) = opened.segment(tmp_path / "LFP1.ncs").analogsignals
    assert alone.t_start_s == slow.t_start_s == 1 and "Give its folder" in opened.notices


def test_lost_samples_are_nan_and_sorted_units_skip_them(tmp_path, opened):
    write_channel(tmp_path / "CSC1.ncs", np.arange(4) / 4, count=[512, 412, 512, 512])
    (tmp_path / "phy").mkdir()
    np.save(tmp_path / "phy/spike_times.npy", [512, 924])
    np.save(tmp_path / "phy/spike_clusters.npy", [1, 1])
    segment = opened.segment(tmp_path, sorting=tmp_path / "phy")
    expected = -0.5 * np.arange(2048.0)
    expected[924:1024] = np.nan
    np.testing.assert_allclose(segment.analogsignals[0].read()[:, 0], expected)
    np.testing.assert_allclose(segment.spiketrains[0].magnitude, [0.25, 0.5])
    assert "1 gap" in opened.notices


def test_a_pause_splits_signals_spikes_and_lines(tmp_path, opened):
    write_channel(tmp_path / "CSC1.ncs", np.r_[0:4, 40:44] / 4)
    write(tmp_path / "TT1.ntt", SPIKES, [0.2, 0.4, 5, 10.5], cell=[1, 0, 1, 1])
    ttl = b"TTL Input on AcqSystem1_0 board 0 port 1 value (0x0000)."
    texts = [b"Starting Recording", ttl, ttl, ttl, ttl]
    times = [0, 0.3, 0.5, 10.25, 10.5]
    write(tmp_path / "Events.nev", EVENTS, times, word=[0, 1, 2, 2, 0], text=texts)
    before, after = opened.segments(tmp_path)
    assert "1 spikes lie outside" in opened.notices
    assert after.analogsignals[0].t_start_s == 10
    assert [train.name for train in after.spiketrains] == ["TT1 unsorted", "TT1 unit 1"]
    assert after.spiketrains[1].magnitude.tolist() == [10.5]
    assert before.events[0].labels.tolist() == ["Starting Recording"]
    high = [
        [(e.name[-5:], e.item(), e.durations.item()) for e in s.epochs] for s in (before, after)
    ]
    assert high == [[("bit 0", 0.3, 0.2), ("bit 1", 0.5, 0.5)], [("bit 1", 10, 0.5)]]


def test_the_rate_is_that_of_the_time_stamps(tmp_path, opened):
    write_channel(tmp_path / "CSC1.ncs", np.arange(60) * 512 / 30303.03, rate=30000)
    (signal,) = opened.segment(tmp_path).analogsignals
    assert signal.rate_hz == pytest.approx(30303.03, abs=0.05) and signal.shape[0] == 60 * 512


def test_a_channel_goes_on_in_a_second_file_that_is_cut_short(tmp_path, opened):
    write_channel(tmp_path / "CSC1.ncs", np.arange(4) / 4)
    path = tmp_path / "CSC1_0001.ncs"
    write_channel(path, 1 + np.arange(4) / 4)
    path.write_bytes(path.read_bytes()[:-10])
    (signal,) = opened.segment(tmp_path).analogsignals
    assert signal.shape == (7 * 512, 1) and "cut short" in opened.notices


def test_spikes_with_longer_waveforms(tmp_path, opened):
    layout = [*SPIKES[:3], ("rest", "V160")]
    write(tmp_path / "SE1.nse", layout, np.arange(7) / 2, "-RecordSize 176\r\n", cell=1)
    (train,) = opened.segment(tmp_path).spiketrains
    np.testing.assert_allclose(train.magnitude, np.arange(7) / 2)


def test_a_filter_delay_that_was_not_compensated_is_reported(tmp_path, opened):
    header = "-ADBitVolts 1e-6\r\n-DspDelayCompensation Disabled\r\n-DspFilterDelay_µs 3984\r\n"
    write(tmp_path / "CSC1.ncs", SAMPLES, np.arange(8) / 4, header, rate=2048, count=512)
    opened(tmp_path)
    assert "lag by 3984 µs" in opened.notices
