import math
from itertools import pairwise

import numpy as np
import pytest

from oscitrack.viewers.model.history import Series, SpikeTimes, Timed, highest, lowest


def series_of(values, keep_s=math.inf, start_s=0.0):
    return Series(start_s, 100.0, {"x": np.asarray(values, np.float32)}, keep_s)


@pytest.mark.parametrize("stride", [1, 2, 16, 64, 256])
@pytest.mark.parametrize("keep_s", [math.inf, 20.0])
def test_bins_hold_the_extremes_of_their_samples_however_they_came(stride, keep_s):
    random = np.random.default_rng(stride)
    values = random.normal(size=9000).astype(np.float32)
    edges = [1, *np.sort(random.integers(1, 9000, 200)), 9000]
    series = series_of(values[:1], keep_s, start_s=3600.0)
    for start, stop in pairwise(edges):
        assert series.extend(3600 + start / 100, 100.0, {"x": values[start:stop]})
    for reducer, slow in ((lowest, np.min), (highest, np.max)):
        times_s, reduced = series.reduce("x", 3678.0, 3690.0, stride, reducer)
        firsts = np.rint((times_s - 3600) * 100 - (stride - 1) / 2).astype(int)
        assert firsts[0] <= 7800 and firsts[-1] + stride >= 9000
        assert reduced.tolist() == [slow(values[first : first + stride]) for first in firsts]


def test_a_gap_is_nan_and_a_repeat_is_dropped():
    series = series_of([1, 2])
    series.extend(0.04, 100.0, {"x": np.array([5.0, 6.0])})
    series.extend(0.05, 100.0, {"x": np.array([-1.0, 7.0])})
    np.testing.assert_equal(series.reduce("x", 0, 1, 1)[1], [1, 2, np.nan, np.nan, 5, 6, 7])


def test_what_was_sent_is_never_written_to():
    sent = np.ones(4, np.float32)
    sent.flags.writeable = False
    series = series_of(sent)
    assert series.extend(0.02, 100.0, {"x": np.zeros(4)})
    assert series.at(0.05, "x") == 0


def test_another_rate_or_a_far_jump_does_not_belong():
    series = series_of([1, 2], keep_s=10.0)
    assert not series.extend(0.02, 50.0, {"x": np.ones(2)})
    assert not series.extend(1e7, 100.0, {"x": np.ones(2)})


def test_one_present_sample_in_an_hour_survives_zooming_out():
    presence, frequency = np.zeros((2, 360_000), np.float32)
    presence[123_457], frequency[123_457] = 1, 6
    series = Series(0.0, 100.0, {"presence": presence, "frequency": frequency}, math.inf)
    times_s, fields = series.clearest("presence", 0, 3600, series.stride(3600, 1000))
    assert len(times_s) <= 1000
    assert fields["frequency"][fields["presence"] > 0.5].tolist() == [6]


def test_a_stale_value_is_not_the_present():
    series = series_of([1, 2, 3])
    assert series.at(1.0, "x", within_s=2.0) == 3
    assert math.isnan(series.at(3.0, "x", within_s=2.0))
    assert math.isnan(series.at(-1.0, "x"))


def test_events_are_ordered_and_old_ones_forgotten():
    events = Timed(keep_s=10.0)
    for time_s in (1, 3, 2, 25, 20):
        events.add(time_s, time_s)
    assert events.items == [3, 20, 25]
    assert events.between(21, 30, earlier=1) == [20, 25]
    assert events.before(24) == [20]


def test_spikes_are_counted_in_any_order():
    spikes = SpikeTimes(math.inf)
    spikes.add(np.array([2.5, 0.5]))
    spikes.add(np.array([0.1, 1.0]))
    assert spikes.counts(np.arange(4.0)).tolist() == [2, 1, 1]
