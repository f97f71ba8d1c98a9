import numpy as np
import pytest
from scipy import signal

from oscitrack.neo_adapters.lfp import coherence


@pytest.mark.parametrize("rate_hz", [36.5, 40.0])
def test_the_coherence_at_a_frequency_is_scipys(rate_hz):
    pair = np.random.default_rng(0).normal(size=(2, 3000)) + np.array([[50], [-3]])
    pair[0] += np.roll(pair[1], 2)
    hz, shares = signal.coherence(*pair, rate_hz, nperseg=round(2 * rate_hz))
    for frequency_hz in (0.6, 4.8, 11.1):
        expected = shares[np.abs(hz - frequency_hz).argmin()]
        assert coherence._coherence(pair, rate_hz, frequency_hz) == pytest.approx(expected)


def test_the_bands_wave_is_scipys_away_from_the_ends_where_an_offset_leaves_nothing():
    values = np.random.default_rng(0).normal(size=4000)
    sections = signal.butter(2, (4, 7), "bandpass", fs=40, output="sos")
    expected = signal.hilbert(signal.sosfiltfilt(sections, values))
    wave = coherence._analytic(values + np.linspace(1e4, 2e4, 4000), 40.0, (4.0, 7.0))
    np.testing.assert_allclose(wave[200:-200], expected[200:-200], atol=5e-3)
    assert np.abs(wave).max() < 2
