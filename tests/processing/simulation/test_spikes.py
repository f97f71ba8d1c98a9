import numpy as np
import pytest

from oscitrack.processing.errors import InputError
from oscitrack.processing.simulation.spikes import (
    fire,
    normalized_error,
    simulate_train,
    wandering_frequency,
)


@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
def test_intervals_are_the_refractory_time_plus_a_gamma(shape):
    times_s = fire(np.full(300_000, 100.0), np.random.default_rng(0), shape=shape)
    free_s = np.diff(times_s) - 0.001
    assert len(times_s) / 300 == pytest.approx(100, rel=0.025)
    assert free_s.min() > -1e-9
    assert free_s.std() / free_s.mean() == pytest.approx(shape**-0.5, rel=0.03)


def test_spikes_fall_where_the_integrated_rate_crosses_each_threshold():
    rate = 50 + 40 * np.sin(np.arange(5000) / 30)
    times_s = fire(rate, np.random.default_rng(1), refractory_s=0)
    thresholds = np.random.default_rng(1).gamma(1.0, 1.0, len(times_s))
    integral = np.concatenate([[0], np.cumsum(rate) / 1000])
    expected = np.interp(np.cumsum(thresholds), integral, np.arange(5001) / 1000)
    np.testing.assert_allclose(times_s, expected, atol=1e-9)


def test_table_two_wanders_by_a_third_of_a_hertz_and_fires_at_zero_phase():
    generator = np.random.default_rng(2)
    train = simulate_train(wandering_frequency(300, generator), generator, refractory_s=0)
    assert train.frequency.mean() == pytest.approx(6, abs=0.05)
    assert train.frequency.std() == pytest.approx(0.3, abs=0.03)
    locking = np.exp(1j * train.phase[(train.times_s * 1000).astype(int)]).mean()
    assert locking == pytest.approx(0.8 / 2, abs=0.015)


def test_the_mean_frequency_scores_one():
    truth = np.array([5.0, 6.5, 7.0])
    assert normalized_error(truth, np.full(3, 6.0), 6.0) == 1
    assert normalized_error(truth, (truth + 6) / 2, 6.0) == 0.25


def test_a_rate_that_refractoriness_forbids_is_refused():
    with pytest.raises(InputError, match="refractory"):
        fire(np.full(100, 2000.0), np.random.default_rng(0))
