import numpy as np
import pytest
from scipy import signal

from oscitrack.processing.simulation.spikes import simulate_train, wandering_frequency
from oscitrack.processing.spikes.papers import comparators, kalman
from oscitrack.processing.spikes.papers.methods import paper_settings, track_by_paper
from oscitrack.processing.spikes.papers.train import CentredTrain

BAND = (4.0, 12.0)


def spikes(duration_s, seed=0):
    generator = np.random.default_rng(seed)
    return simulate_train(wandering_frequency(duration_s, generator), generator)


def track(method, times_s, duration_s, band=BAND, **given):
    return track_by_paper(method, times_s, duration_s, band, paper_settings(method, band, given))[0]


def as_printed(y, a, band, ratio):
    """Equations 11 and 13 with matrices, in the paper's units. Gives both frequencies."""
    ts, mean, gamma, r = 0.001, 6.0, 1 - 2 * np.pi * 0.2 / 1000, y.var()
    x, p, steps, filtered, smoothed = np.zeros(2), 0.1 * np.eye(2), [], [], []

    def clip(u):
        return np.clip(u / (2 * np.pi), band[0] - mean, band[1] - mean)

    for n, value in enumerate(y):
        angle = 2 * np.pi * mean * ts * n + x[0]
        h, e = np.array([a * np.cos(angle), 0]), value - a * np.sin(angle)
        re = r + h @ p @ h
        k = p @ h / re
        updated = x + k * e
        f = np.array([[1, ts * (clip(updated[1]) == updated[1] / (2 * np.pi))], [0, gamma]])
        steps.append((x, p, h, re, e, f))
        filtered.append(mean + clip(updated[1]))
        p = f @ (p - re * np.outer(k, k)) @ f.T + np.diag([0, ts * r / ratio])
        x = np.array([updated[0] + 2 * np.pi * ts * clip(updated[1]), gamma * updated[1]])
    adjoint = np.zeros(2)
    for x, p, h, re, e, f in reversed(steps):
        adjoint = (f - np.outer(f @ p @ h / re, h)).T @ adjoint + h * e / re
        smoothed.append(mean + clip((x + p @ adjoint)[1]))
    return np.array(filtered), np.array(smoothed[::-1])


@pytest.mark.parametrize(
    ("band", "ratio", "clips"), [(BAND, 0.01, False), ((5.8, 6.2), 0.003, True)]
)
def test_kernels_equal_the_printed_equations(band, ratio, clips):
    times_s = spikes(4).times_s
    y = CentredTrain(times_s, 4, 1000.0).read(0, 4000)
    expected = as_printed(y, 0.08, band, ratio)
    assert np.isclose(expected[0][:, None], band).any() == clips
    for method, frequency in zip(("ekf", "eks"), expected, strict=True):
        found = track(method, times_s, 4, band, noise_ratio=ratio, amplitude_per_s=80)
        np.testing.assert_allclose(found.frequency, frequency, atol=1e-4)


def test_the_centred_train_keeps_spikes_on_edges_at_the_end_and_in_one_bin():
    times_s = np.sort(np.concatenate([np.arange(501, 1001) / 1000, [0.6002, 0.6003]]))
    train, counts = CentredTrain(times_s, 1, 1000.0), 1.0 * (np.arange(1000) > 500)
    counts[[600, 999]] = 3, 2
    values = np.concatenate([train.read(0, 600), train.read(600, 1000)])
    np.testing.assert_allclose(values, counts - counts.mean())
    assert train.variance() == pytest.approx(counts.var())


def test_any_block_size_gives_the_same_filter():
    train = CentredTrain(spikes(3).times_s, 3, 1000.0)
    model = kalman.make_model(train, BAND, kalman.KalmanSettings(6.0, amplitude_per_s=80))

    def filtered(blocks):
        state, parts = kalman.new_state(model, 0.1, 1000.0), []
        for block in np.array_split(train.read(0, 3000, np.float32), blocks):
            parts.append(np.empty((len(block), kalman.KEPT_SIZE), np.float32))
            kalman.filter_block(model, state, block, parts[-1])
        return np.vstack(parts)

    np.testing.assert_array_equal(filtered(1), filtered(431))


@pytest.mark.parametrize("method", ["eks", "ekf", "hilbert", "spectrogram"])
def test_pieces_leave_no_seam(method, monkeypatch):
    times_s = spikes(60).times_s
    whole = track(method, times_s, 60).frequency
    monkeypatch.setattr(kalman, "_PIECE_S", 15.0)
    monkeypatch.setattr(comparators, "_PIECE", 15_000)
    difference = np.abs(track(method, times_s, 60).frequency - whole)
    if method == "spectrogram":  # its segments fall at other places
        assert np.median(difference) < 0.02
    else:
        assert difference.max() < 1e-3


def test_amplitude_is_the_band_share_of_a_blackman_tukey_spectrum():
    train = CentredTrain(spikes(30).times_s, 30, 1000.0)
    y = train.read(0, train.length)
    lags = signal.correlate(y, y)[len(y) - 2501 : len(y) + 2500] * np.blackman(5001)
    power, frequencies = np.abs(np.fft.rfft(lags, 1 << 16)), np.fft.rfftfreq(1 << 16, 0.001)
    share = power[(frequencies >= 4) & (frequencies <= 12)].sum() / power.sum()
    expected = 1000 * np.sqrt(2 * y.var() * share)
    assert kalman.estimate_amplitude(train, BAND) == pytest.approx(expected, rel=0.02)


def test_the_residual_has_lost_the_tremor():
    train = spikes(30)
    found = track("eks", train.times_s, 30)
    y = 1000 * CentredTrain(train.times_s, 30, 1000.0).read(0, 30_000)
    before, after = (2 * np.mean(each * np.cos(train.phase)) for each in (y, found.residual))
    assert before > 70
    assert abs(after) < 15


@pytest.mark.parametrize("method", ["eks", "ekf", "hilbert"])
def test_phase_is_zero_where_firing_peaks(method):
    train = spikes(150)
    miss = np.exp(1j * (track(method, train.times_s, 150).phase - train.phase)).mean()
    assert abs(miss) > 0.75
    assert abs(np.angle(miss)) < 0.08


def test_settings_mean_the_same_at_another_rate():
    times_s = spikes(20).times_s
    slow, fast = (track("eks", times_s, 20, rate_hz=rate).frequency for rate in (1000, 4000))
    assert np.std(fast[::4] - slow) < 0.02
