import numpy as np
import pytest

from oscitrack.processing.errors import InputError
from oscitrack.processing.filters.decimation import Decimator


def run(values, rate=30_000, size=None):
    decimator = Decimator(rate, values.shape[1], passband_hz=300, min_rate_hz=1000)
    size = size or len(values)
    blocks = [decimator.process(values[i : i + size]) for i in range(0, len(values), size)]
    return np.concatenate([*blocks, decimator.finish()]), decimator


@pytest.mark.parametrize("channels", [1, 3, 67])
def test_equals_a_plain_convolution_with_held_ends(channels):
    values = np.random.default_rng(0).normal(size=(5000, channels))
    output, decimator = run(values)
    taps = decimator._taps
    for channel in range(channels):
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
@pytest.mark.parametrize("channels", [2, 9])
def test_any_block_size_gives_the_same_numbers(rate, size, channels):
    counts = np.random.default_rng(1).integers(-3, 4, (4000, channels)).astype(np.int16)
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


@pytest.mark.parametrize("size", [13, 5000])
def test_every_run_of_zeros_that_is_long_enough_is_a_dropout(size):
    random = np.random.default_rng(2)
    counts, expected = np.ones((5000, 2), np.int16), np.zeros(5000, bool)
    for start in range(0, 5000, 50):
        first, length = start + random.integers(10), random.integers(20, 31)
        counts[first : first + length] = 0
        expected[first : first + length] = length >= 25
    np.testing.assert_array_equal(np.isnan(run(counts, 1250, size)[0][:, 1]), expected)


def test_channels_go_on_unchanged_when_others_come_and_go():
    values = np.random.default_rng(3).normal(size=(3000, 3))
    whole, _ = run(values)
    decimator = Decimator(30_000, 2, passband_hz=300, min_rate_hz=1000)
    done = len(decimator.process(values[:1001, :2]))
    decimator.rearrange(np.array([-1, 1]))
    later = decimator.process(values[1001:, [2, 1]])
    np.testing.assert_array_equal(later[:, 1], whole[done : done + len(later), 1])
    assert np.isnan(later[0, 0])
    assert later[-1, 0] == whole[done + len(later) - 1, 2]


def test_a_transposed_block_is_refused():
    with pytest.raises(InputError, match="transpose"):
        Decimator(1000, 3, passband_hz=20, min_rate_hz=100).process(np.ones((3, 50)))


@pytest.mark.parametrize("channels", [1, 3, 9])
@pytest.mark.parametrize("dtype", [np.int16, np.float32, ">i2"])
def test_any_layout_in_memory_gives_the_same_and_stays_as_it_was(channels, dtype):
    values = np.random.default_rng(0).integers(1, 999, (900, channels)).astype(dtype)
    records = np.zeros(values.shape, [("mark", "u1"), ("value", dtype)])
    records["value"] = values
    layouts = [
        values,
        np.asfortranarray(values),
        np.hstack([values, values])[:, :channels],
        np.repeat(values, 2, axis=1)[:, ::2],
        values[::-1].copy()[::-1],
        records["value"],
    ]
    outputs = [
        Decimator(1000.0, channels, passband_hz=50, min_rate_hz=200).process(each)
        for each in layouts
    ]
    for layout, output in zip(layouts, outputs, strict=True):
        np.testing.assert_array_equal(output, outputs[0])
        assert layout.flags.writeable


@pytest.mark.parametrize("size", [1, 7, 50])
def test_at_its_own_rate_any_block_size_marks_the_same_gaps(size):
    values = np.random.default_rng(0).normal(size=(400, 2))
    values[95:99] = values[140:165] = values[200:215] = values[216:230] = 0
    values[300, 1] = np.inf
    expected = values.copy()
    expected[140:165] = expected[300, 1] = np.nan
    decimator = Decimator(1000.0, 2, passband_hz=300, min_rate_hz=1000)
    parts = [decimator.process(values[start : start + size]) for start in range(0, 400, size)]
    np.testing.assert_array_equal(np.concatenate([*parts, decimator.finish()]), expected)
    assert not any(np.shares_memory(part, values) for part in parts)
