import numpy as np
import pytest
from scipy.signal import hilbert

from oscitrack.processing.simulation.limb import RATE_HZ, data_set_1, slow_noise


def test_slow_noise_has_unit_variance_and_its_time_constant():
    noise = slow_noise(200_000, 100.0, 0.2, np.random.default_rng(0))
    assert noise.var() == pytest.approx(1, abs=0.05)
    assert np.mean(noise[20:] * noise[:-20]) == pytest.approx(np.exp(-1), abs=0.04)


def test_the_truth_is_what_the_signal_holds():
    truth = data_set_1(np.random.default_rng(0))
    analytic, inner = hilbert(truth.signal), slice(200, -200)
    drift = np.unwrap(np.angle(analytic)) - 2 * np.pi * np.cumsum(truth.frequency) / RATE_HZ
    assert drift[inner].std() < 0.1
    assert np.std((np.abs(analytic) - truth.amplitude)[inner]) < 0.04
    assert truth.carrier_frequency[[0, -1]] == pytest.approx([3, 5])
