import numpy as np
import pytest
from scipy import signal

from oscitrack.processing.filters import design


@pytest.mark.parametrize("rate_hz", [1000.0, 24414.0625, 30000.0])
@pytest.mark.parametrize("transition_hz", [37.0, 120.0, 301.0])
def test_the_low_pass_is_scipys(rate_hz, transition_hz):
    length, beta = signal.kaiserord(70, transition_hz / (rate_hz / 2))
    expected = signal.firwin(length | 1, 200, window=("kaiser", beta), fs=rate_hz)
    taps = design.kaiser_low_pass(rate_hz, 200, transition_hz, 70)
    np.testing.assert_allclose(taps, expected, atol=1e-12)


def test_the_band_pass_is_scipys():
    expected = signal.firwin(121, (100, 250), pass_zero=False, fs=1500)
    np.testing.assert_allclose(design.hamming_band_pass(1500, (100, 250), 60), expected, atol=1e-12)


@pytest.mark.parametrize("cutoff_hz", [3.0, 80.0, 400.0])
def test_the_high_pass_is_scipys(cutoff_hz):
    expected = signal.butter(2, cutoff_hz, "highpass", fs=1250, output="sos")[0]
    np.testing.assert_allclose(design.butterworth_high_pass(1250, cutoff_hz), expected, atol=1e-12)
