from itertools import pairwise

import numpy as np
import pytest

from oscitrack.processing.estimate import Estimate, concatenate, every
from oscitrack.processing.runs import counter, true_runs
from oscitrack.processing.tally import Tally


def stretches(seed):
    random = np.random.default_rng(seed)
    frequency, amplitude = random.uniform(3, 12, (2, 300))
    presence = np.repeat(random.uniform(size=30), 10)
    frequency[np.repeat(random.uniform(size=60) < 0.2, 5)] = np.nan
    fields = {"frequency": frequency, "amplitude": amplitude, "presence": presence}
    edges = [0, *np.sort(random.integers(0, 300, 25)), 300]  # some stretches are empty
    parts = [
        Estimate(start / 50, 50.0, **{name: values[start:stop] for name, values in fields.items()})
        for start, stop in pairwise(edges)
    ]
    return Estimate(0.0, 50.0, **fields), parts


@pytest.mark.parametrize("seed", range(5))
def test_a_tally_of_stretches_is_that_of_the_whole(seed):
    whole, parts = stretches(seed)
    tally = Tally(0.0, 50.0)
    for part in parts:
        tally.add(part)
    known = np.isfinite(whole.frequency)
    present = known & (whole.presence > 0.5)
    np.testing.assert_array_equal(tally.known_runs(), true_runs(known))
    np.testing.assert_array_equal(tally.present_runs(), true_runs(present))
    expected = whole.frequency[present], whole.amplitude[present]
    np.testing.assert_array_equal(tally.present_values(), expected)
    before = counter(tally.present_runs())(np.arange(301))
    np.testing.assert_allclose(before, np.append(0, np.cumsum(present)))


@pytest.mark.parametrize("step", [1, 7, 400])
def test_thinned_stretches_join_into_the_thinned_whole(step):
    whole, parts = stretches(0)
    joined = concatenate([every(step, part) for part in parts])
    np.testing.assert_array_equal(joined.frequency, whole.frequency[::step])
    np.testing.assert_allclose(joined.times_s, whole.times_s[::step])
