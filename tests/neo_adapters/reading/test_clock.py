import numpy as np
import pytest

from oscitrack import InputError
from oscitrack.neo_adapters.reading.clock import find_stretches


@pytest.mark.parametrize("length", [1000, 200_000, 10**8])
def test_every_jump_is_found_without_reading_a_long_file(length):
    random = np.random.default_rng(length)
    rows = np.sort(random.choice(length // 2 - 1, 12, replace=False) * 2 + 2)
    shifts = np.cumsum([7, *random.integers(1, 10**6, 12) * random.choice([-1, 1], 12)])
    read = []

    def numbers(start, stop):
        read.append(stop - start)
        own = np.arange(start, stop)
        return own + shifts[np.searchsorted(rows, own, side="right")]

    starts, stops = [0, *rows], [*rows, length]
    expected = [(a, b, a + shift) for a, b, shift in zip(starts, stops, shifts, strict=True)]
    assert find_stretches(numbers, length, "a stream") == expected
    assert sum(read) < 2 * 10**6


def test_endless_jumps_are_refused():
    with pytest.raises(InputError, match="more than 10000 times"):
        find_stretches(lambda start, stop: np.arange(start, stop) * 3 // 2, 10**9, "a stream")
