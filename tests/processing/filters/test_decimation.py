import numpy as np
import pytest

from oscitrack.processing.errors import InputError
from oscitrack.processing.filters.decimation import Decimator


def run(values, rate=30_000, size=None):
    decimator = Decimator(rate, values.shape[1], passband_hz=300, min_rate_hz=1000)
    size = size or len(values)
    blocks = [decimator.process(values[i : i + size]) for i in range(0, len(values), size)]
    return np.concatenate([*blocks, decimator.finish()]), decimator


def test_equals_a_plain_convolution_with_held_ends():
    values = np.random.default_rng(0).normal(size=(5000, 2))
    output, decimator = run(values)
    taps = decimator._taps
    for channel in range(2):
        padded = np.pad(values[:, channel], len(taps) // 2, mode="edge")
        np.testing.assert_allclose(output[:, channel], np.convolve(padded, taps, "valid")[::30])


def test_keeps_the_pass_band_in_phase_and_removes_its_alias():
    time = np.arange(30_000) / 30_000
    values = np.column_stack([np.sin(2 * np.pi * 250 * time), np.sin(2 * np.pi * 750 * time)])
    output, _ = run(values)
    np.testing.assert_allclose(output[20:-20, 0], values[::30][20:-20, 0], atol=2e-3)
    assert np.abs(output[20:-20, 1]).max() < 1e-3


@pytest.mark.parametrize("rate", [1250, 30_000])
@pytest.mark.parametrize("size", [1, 7, 696])
def test_any_block_size_gives_the_same_numbers(rate, size):
    counts = np.random.default_rng(1).integers(-3, 4, (4000, 2)).astype(np.int16)
    counts[1000:1700] = 0
    counts[3000:3010] = 0
    np.testing.assert_array_equal(run(counts, rate, size)[0], run(counts, rate)[0])


@pytest.mark.parametrize("lost", [np.nan, np.inf, 0.0])
def test_a_gap_is_nan_in_the_gap_alone_and_leaves_no_step(lost):
    values = np.full((9000, 2), 100.0)
    values[3000:4500] = lost
    output, _ = run(values)
    assert np.flatnonzero(np.isnan(output[:, 0])).tolist() == list(range(100, 150))
    np.testing.assert_allclose(output[np.isfinite(output)], 100)


def test_a_transposed_block_is_refused():
    with pytest.raises(InputError, match="transpose"):
        Decimator(1000, 3, passband_hz=20, min_rate_hz=100).process(np.ones((3, 50)))
