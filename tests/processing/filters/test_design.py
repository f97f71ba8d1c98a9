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


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("band", [(3.0, 7.0), (0.5, 4.0), (8.0, 9.0), (20.0, 49.0)])
def test_the_butterworth_band_pass_is_scipys_and_rings_no_longer_than_is_said(band, order):
    sections = signal.butter(order, band, "bandpass", fs=100, output="sos")
    response = signal.sosfilt(sections, signal.unit_impulse(4096))
    gains = design.butterworth_band_pass(100, band, order, 4096)
    np.testing.assert_allclose(gains, np.fft.rfft(response), atol=1e-9)
    if band[1] < 25:
        assert np.abs(response[round(100 * design.ringing_s(band)) :]).max() < 1e-6
