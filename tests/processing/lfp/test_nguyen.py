import numpy as np
import pytest
from scipy.signal import firwin, freqz, hilbert, lfilter
from scipy.stats import chi2

from oscitrack.processing.estimate import concatenate
from oscitrack.processing.lfp.papers import adks
from oscitrack.processing.lfp.papers.analytic import AnalyticFilter, FilterSettings
from oscitrack.processing.lfp.papers.trackers import paper_tracker
from oscitrack.processing.simulation.lfp import nguyen_signal

BAND = (100.0, 250.0)


def printed_smoother(y, order, observation_variance, state_variance):
    """Equations 1.8 to 1.16 as they are printed."""
    mean, covariance = adks.yule_walker(y, order)
    covariance = covariance + order * state_variance * np.eye(order)  # over the first samples
    means, covariances, residual = [], [], []
    for n in range(order, len(y)):
        covariance = covariance + state_variance * np.eye(order)
        past = y[n - order : n][::-1]
        variance = past @ covariance @ past + observation_variance
        gain = covariance @ past / variance
        residual.append(y[n] - past @ mean)
        mean, covariance = mean + gain * residual[-1], covariance - variance * np.outer(gain, gain)
        means.append(mean)
        covariances.append(covariance)
    for n in range(len(means) - 2, -1, -1):
        gain = covariances[n] @ np.linalg.inv(covariances[n] + state_variance * np.eye(order))
        means[n] = means[n] + gain @ (means[n + 1] - means[n])
    return np.array(means), np.array(residual)


@pytest.mark.parametrize("order", [2, 4])
def test_the_smoother_is_the_printed_one(order):
    analytic = hilbert(nguyen_signal(10, np.random.default_rng(0))[0])
    smoother = adks.Smoother(1, adks.AdksSettings(order=order), None)
    _, coefficients, residual = smoother.process(analytic[None], is_last=True)
    expected = printed_smoother(analytic.real / np.abs(analytic), order, 0.07, 0.007)
    assert coefficients[0, order:] == pytest.approx(expected[0], abs=1e-8)
    assert residual[0, order:] == pytest.approx(expected[1], abs=1e-8)


def test_a_fixed_lag_is_the_smoother_of_the_data_so_far():
    analytic = hilbert(nguyen_signal(10, np.random.default_rng(0))[0])[None]
    lagged = adks.Smoother(1, adks.AdksSettings(), 3).process(analytic, is_last=True)[1]
    whole = adks.Smoother(1, adks.AdksSettings(), None).process(analytic[:, :504], is_last=True)[1]
    assert lagged[0, 500] == pytest.approx(whole[0, 500], abs=1e-8)


def test_the_filter_is_a_hamming_band_pass_and_its_hilbert_transform():
    values = np.random.default_rng(0).normal(size=4000)
    stream = AnalyticFilter(800.0, 1, BAND, FilterSettings())
    analytic = np.concatenate([stream.process(values[:, None]), stream.finish()], axis=1)[0]
    expected = hilbert(np.convolve(values, firwin(101, BAND, pass_zero=False, fs=800), "same"))
    assert analytic[200:-200] == pytest.approx(expected[200:-200], abs=0.02)


@pytest.mark.parametrize(
    ("band", "expected_hz"), [(BAND, 800), ((4.0, 12.0), 32), ((30.0, 80.0), 220)]
)
def test_resampling_is_to_twice_the_sum_of_the_edges(band, expected_hz):
    rate_hz, centre_hz = 5.3 * band[1], sum(band) / 2
    stream = AnalyticFilter(rate_hz, 1, band, FilterSettings())
    analytic = stream.process(np.cos(2 * np.pi * centre_hz * np.arange(2000) / rate_hz)[:, None])[0]
    assert stream.rate_hz == pytest.approx(expected_hz, rel=1e-3)
    expected = np.exp(2j * np.pi * centre_hz * np.arange(len(analytic)) / stream.rate_hz)
    assert analytic[60:] == pytest.approx(expected[60:], abs=0.01)


def test_poles_and_spectrum_of_a_known_model():
    poles = [0.9, 0.98] * np.exp(2j * np.pi * np.array([120, 200]) / 800)
    denominator = np.poly([*poles, *poles.conj()]).real
    assert adks.pole_frequencies(-denominator[1:], 800) == pytest.approx([120, 200])
    assert adks.main_frequency(-denominator[1:], 800, BAND) == pytest.approx(200)
    assert adks.main_frequency(-denominator[1:], 800, (100, 150)) == pytest.approx(120)
    grid, response = freqz(1, denominator, 64, fs=800)
    assert adks.ar_spectrum(-denominator[1:], grid, 800) == pytest.approx(np.abs(response) ** 2)


def test_ljung_box_is_chi_squared_on_white_noise_and_rejects_coloured():
    rows = np.random.default_rng(0).normal(size=(300, 400))
    statistics, p_values = np.array([adks.ljung_box(row, 2) for row in rows]).T
    assert statistics.mean() == pytest.approx(20, abs=1.2)
    assert p_values == pytest.approx(chi2.sf(statistics, 18))
    assert adks.ljung_box(lfilter([1], [1, -0.5], rows[0]), 2)[1] < 1e-6
    assert np.isnan(adks.ljung_box(rows[0, :15], 2)).all()


def test_the_papers_ranking_at_its_own_settings():
    random = np.random.default_rng(0)
    made = [nguyen_signal(5, random, modulation_hz=20) for _ in range(8)]
    errors = []
    for method in ("adks", "stft", "hilbert"):
        tracker = paper_tracker(method, 800.0, 8, BAND, {})
        parts = tracker.process(np.column_stack([values for values, _ in made])), tracker.finish()
        errors.append(np.mean((concatenate(parts).frequency - made[0][1][:, None]) ** 2))
    assert errors == sorted(errors)
    assert errors[0] == pytest.approx(35.4, rel=0.25)
