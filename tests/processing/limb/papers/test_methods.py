import numpy as np
import pytest

from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import arrays_of
from oscitrack.processing.limb.papers.methods import METHODS, track_by_paper
from oscitrack.processing.simulation.limb import RATE_HZ, data_set_1, data_set_2

BAND = (3.0, 12.0)


def tremor(rate_hz=100.0, duration_s=12.0):
    """5.3 Hz along a slanted axis, of amplitude 2, on top of gravity; and its phase."""
    phase = 2 * np.pi * 5.3 * np.arange(round(duration_s * rate_hz)) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.02, (len(phase), 3))
    return np.outer(2 * np.cos(phase), [0.8, 0.0, 0.6]) + np.array([0, 1, 9.7]) + noise, phase


@pytest.mark.parametrize("rate_hz", [50.0, 64.0, 100.0, 190.0])
@pytest.mark.parametrize("method", METHODS)
def test_a_steady_tremor_at_any_rate(method, rate_hz):
    values, phase = tremor(rate_hz)
    found, _ = track_by_paper(method, values, rate_hz, BAND, {})
    late = slice(round(3 * rate_hz), -round(rate_hz))
    assert np.abs(found.frequency[late] - 5.3).max() < 0.1
    assert np.abs(found.tremor - 2 * np.cos(phase))[late].max() < 0.15
    assert np.abs(found.voluntary[late] - 0.6 * 9.7).max() < 0.15
    if method != "ar-ekf":
        assert np.abs(found.amplitude[late] - 2).max() < 0.1
        assert np.abs(np.angle(np.exp(1j * (found.phase - phase))))[late].max() < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_the_unit_does_not_matter(method):
    values = tremor()[0]
    small, large = (track_by_paper(method, values * k, 100.0, BAND, {})[0] for k in (1e-6, 1e6))
    np.testing.assert_allclose(small.frequency[100:], large.frequency[100:], atol=1e-4)
    np.testing.assert_allclose(small.tremor * 1e6, large.tremor / 1e6, atol=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_blanks_itself_alone(method):
    values = tremor()[0]
    values[:7] = values[500:560, 1] = np.nan
    before = values.copy()
    found, _ = track_by_paper(method, values, 100.0, BAND, {})
    for array in arrays_of(found).values():
        np.testing.assert_array_equal(np.isnan(array), np.isnan(values[:, 1]))
    assert np.abs(found.frequency[700:1100] - 5.3).max() < 0.15
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize("method", METHODS)
def test_noise_steps_and_stillness_leave_it_finite_and_in_the_band(method):
    values = np.random.default_rng(1).normal(size=(6000, 1))
    values[1000:2000], values[3000:] = 0.5, values[3000:] * 1e4 + 1e6
    found, _ = track_by_paper(method, values, 100.0, BAND, {})
    assert all(np.isfinite(array).all() for array in arrays_of(found).values())
    assert 3 - 1e-6 <= found.frequency.min() <= found.frequency.max() <= 12 + 1e-6
    assert np.abs(found.tremor).max() < 1e7


@pytest.mark.parametrize("size", [0.001, 1, 1000])
def test_wflc_follows_a_glide(size):
    time_s = np.arange(3000) / 100
    values = size * np.sin(2 * np.pi * (4 * time_s + time_s**2 / 30))
    found, _ = track_by_paper("wflc", values[:, None], 100.0, BAND, {})
    assert np.sqrt(np.mean((found.frequency - 4 - time_s / 15)[200:] ** 2)) < 0.05


def test_the_printed_gains_work_on_counts_and_not_on_centimetres():
    truth = data_set_1(np.random.default_rng(0))
    gains = {"mu": 0.06, "mu0": 1.2e-7, "mu_hat": 0.15}
    counts, centimetres = (
        track_by_paper("wflc", size * truth.signal[:, None], RATE_HZ, (2, 12), gains)[0].frequency
        for size in (400, 1)
    )
    assert np.std((truth.carrier_frequency - counts)[232:]) == pytest.approx(0.076, abs=0.02)
    assert np.std((truth.frequency - counts)[232:]) == pytest.approx(0.275, abs=0.07)
    assert np.ptp(centimetres) < 0.01


def test_two_oscillators_each_keep_their_tremor():
    values = data_set_2(np.random.default_rng(0))[:, None]
    found, used = track_by_paper("wflc", values, RATE_HZ, (2, 12), {"oscillators": 2})
    assert np.abs(found.frequency[232:] - [3, 5]).max() < 0.25
    assert found.amplitude[232:].mean(axis=0) == pytest.approx([0.42, 0.42], abs=0.04)
    assert used["pace"] == pytest.approx(0.5, abs=0.03)


def test_the_running_axis_follows_a_turning_sensor():
    turn = np.linspace(0, np.pi, 12000)
    swing = np.cos(2 * np.pi * 5 * np.arange(12000) / 100)
    values = np.column_stack([np.cos(turn), np.sin(turn)]) * swing[:, None] + [0, 9.8]
    running, fixed = (
        track_by_paper("wflc-kalman", values, 100.0, (3, 8), {"axis": axis})[0].amplitude[300:]
        for axis in ("running", "band")
    )
    assert running.min() > 0.95 > 0.1 > fixed.min()


def test_a_threshold_gives_the_dbs_chain_a_presence():
    values = tremor()[0]
    values[600:] = values.mean(axis=0)
    found, _ = track_by_paper("wflc-kalman", values, 100.0, (3, 8), {"amplitude_threshold": 1.0})
    assert found.presence[100:600].all() and not found.presence[700:].any()


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("flc", {}, "method must be one of"),
        ("wflc", {"mu1": 0.1}, "no setting 'mu1'.*mu0"),
        ("wflc", {"mu": 1.0}, "mu must be under 1"),
        ("wflc", {"mu0": "fast"}, "mu0 must be a plain number"),
        ("wflc", {"oscillators": 2, "start_hz": 5}, "each of the 2"),
        ("wflc", {"highpass_hz": 60}, "under 50 Hz"),
        ("wflc-kalman", {"axis": "x"}, "axis must be one of"),
        ("harmonic-ekf", {"start_hz": 20}, "within the band"),
        ("ar-ekf", {"order": 3.5}, "order must be a whole number"),
    ],
)
def test_wrong_settings_are_named(method, settings, message):
    with pytest.raises(InputError, match=message):
        track_by_paper(method, tremor()[0], 100.0, BAND, settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_real_rest_tremor(method, shared):
    with np.load(shared / "data/pads_gyro/rest_Relaxed.npz") as task:
        gyro = task["gyro"][task["subject"].tolist().index(60), 1]
    found, _ = track_by_paper(method, gyro, 100.0, BAND, {})
    assert np.median(found.frequency) == pytest.approx(4.4, abs=0.1)
