import numpy as np
import pytest
from scipy.signal import periodogram

from oscitrack.processing.scrolling import ScrollingBandPass, ScrollingSpectrogram


def columns(values, rate_hz, size):
    scrolling = ScrollingSpectrogram(rate_hz, values.shape[1], (3.0, 12.0))
    parts = [scrolling.process(values[at : at + size]) for at in range(0, len(values), size)]
    parts = [part for part in parts if part]
    times = np.concatenate([p.start_s + p.step_s * np.arange(len(p.power_db)) for p in parts])
    power_db = np.concatenate([part.power_db for part in parts])
    return times, parts[0].low_hz + parts[0].step_hz * np.arange(power_db.shape[1]), power_db


def test_a_column_is_the_periodogram_of_its_window():
    values = np.random.default_rng(0).normal(size=(400, 2)) + 9.8
    times, frequencies, power_db = columns(values, 100.0, 400)
    first = round(times[7] * 100) - 75
    grid, power = periodogram(values[first : first + 150], 100.0, "hann", nfft=1024, axis=0)
    expected = np.interp(frequencies, grid, 10 * np.log10(power.sum(axis=1)))
    np.testing.assert_allclose(power_db[7], expected, atol=1e-3)


def test_a_burst_is_drawn_at_its_time_and_frequency_for_any_block_size():
    time = np.arange(8000) / 1000
    burst = (np.exp(-((time - 4) ** 2)) * np.sin(2 * np.pi * 6 * time))[:, None]
    burst[7000:7100] = np.nan
    times, frequencies, power_db = columns(burst, 1000.0, 23)
    column, row = np.unravel_index(np.nanargmax(power_db), power_db.shape)
    assert (times[column], frequencies[row]) == pytest.approx((4.0, 6.0), abs=0.07)
    assert np.isnan(power_db[:, 0]).tolist() == (times > 6.25).tolist()
    np.testing.assert_allclose(columns(burst, 1000.0, 8000)[2], power_db, atol=1e-3)


@pytest.mark.parametrize("size", [1, 696, 30_000])
def test_the_band_trace_keeps_a_ripple_in_place_and_drops_the_rest(size):
    time = np.arange(9000) / 30_000
    ripple = np.exp(-(((time - 0.15) / 0.03) ** 2)) * np.cos(2 * np.pi * 170 * time)
    values = (ripple + 3 * np.sin(2 * np.pi * 8 * time) + 5000)[:, None]
    band_pass = ScrollingBandPass(30_000.0, (100.0, 250.0))
    parts = [band_pass.process(values[at : at + size]) for at in range(0, len(values), size)]
    times = np.concatenate([at + np.arange(len(part)) / band_pass.rate_hz for at, part in parts])
    trace = np.concatenate([part for _, part in parts])
    assert len(trace) > 300
    np.testing.assert_allclose(trace, np.interp(times, time, ripple), atol=0.03)
