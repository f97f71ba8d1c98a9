import numpy as np
import pytest

# Each file's rate in Hz, and the units of its accelerometer and gyroscope.
FILES = {
    "exports/axivity_ax3_unix.csv": (100, "g_0", None),
    "exports/axivity_ax6_datetime.csv": (100, "dimensionless", "dimensionless"),
    "exports/mpower.json": (102.6, "g_0", None),
    "exports/ngimu.csv": (50, "g_0", "deg/s"),
    "exports/sensor_logger.csv": (50, "m/s**2", None),
    "exports/shimmer.csv": (73, "m/s**2", "deg/s"),
    "exports/ximu3.csv": (50, "g_0", "deg/s"),
    "exports/xsens.txt": (50, "m/s**2", "rad/s"),
    "exports/yei.txt": (110, "g_0", "rad/s"),
    "cloudupdrs/rest_left.csv": (100, "m/s**2", None),
    "cloudupdrs/pronation_supination_right.csv": (100, "m/s**2", None),
}


@pytest.mark.parametrize("name", FILES)
def test_exports(read, shared, name):
    rate_hz, *expected = FILES[name]
    (segment,) = read(shared / "data" / name).segments
    units = {}
    for signal in segment.analogsignals:
        if signal.annotations["sensor"] != "other":
            assert signal.shape[1] == 3
            assert signal.rate_hz == pytest.approx(rate_hz, rel=0.015)
            assert np.isfinite(signal.read()).all()
            units[signal.annotations["sensor"]] = signal.units.dimensionality.string
    assert [units.get("accelerometer"), units.get("gyroscope")] == expected


def test_axes_come_in_order(read, shared):
    path = shared / "data/exports/sensor_logger.csv"
    (signal,) = read(path).segments[0].analogsignals
    assert signal.channel_names == ["x", "y", "z"]
    stored = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(4, 3, 2))
    np.testing.assert_allclose(signal.read().mean(axis=0), stored.mean(axis=0), atol=1e-3)


def test_trials_become_segments_with_their_activities(read, shared):
    segments = read(shared / "data/watch_walking/watch_walking.csv.gz").segments
    assert len(segments) == 69
    for segment in segments:
        assert [signal.name for signal in segment.analogsignals] == ["acc", "gyro"]
        assert segment.analogsignals[0].rate_hz == pytest.approx(104, rel=0.03)
        assert "WALKING" in segment.epochs[0].labels


def test_bare_values(read, shared):
    for name, load in [
        ("tremordb_one/g9r15of.rit", np.loadtxt),
        ("theta_controls/sample_data_2.npy", np.load),
    ]:
        path = shared / "data" / name
        (signal,) = read(path, sampling_rate=1000).segments[0].analogsignals
        np.testing.assert_array_equal(signal.read()[:, 0], load(path))


def test_units_from_different_days_keep_their_own_lengths(read, shared):
    path = shared / "data/mptp_units/spike_times.npz"
    trains = read(path).segments[0].spiketrains
    with np.load(path) as stored:
        assert [train.name for train in trains] == list(stored)
        for train in trains:
            np.testing.assert_array_equal(train.magnitude, stored[train.name])
            assert float(train.t_stop - train[-1]) < 30
