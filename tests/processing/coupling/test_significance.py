import numpy as np
import pytest

from benchmarks.coupling import COURSES, RATE_HZ, chance_locking, phase_of
from oscitrack.processing.coupling.phases import Pair
from oscitrack.processing.coupling.significance import holm, overall_locking


@pytest.mark.parametrize("course", COURSES)
def test_independent_rhythms_at_one_frequency_are_seldom_called_locked(course):
    ours, rayleigh = np.mean([chance_locking(COURSES[course], 60, False, k) for k in range(150)], 0)
    assert ours <= 0.05 < 0.1 < rayleigh


def test_a_loosely_locked_pair_is_found():
    random, p_values = np.random.default_rng(0), []
    for _ in range(50):
        phase = phase_of(COURSES["0.3 Hz, over 0.5 s"](1200, random), RATE_HZ, random)
        pair = Pair(0.0, RATE_HZ, phase, phase + random.normal(1, 1, 1200), np.ones(1200, bool), 5)
        p_values.append(overall_locking(pair).p_value)
    assert np.mean(np.less(p_values, 0.05)) > 0.9


def test_holm_steps_down_and_keeps_the_order():
    corrected = holm(np.array([0.04, 0.01, 0.03, 0.005, 0.9]))
    assert corrected == pytest.approx([0.09, 0.04, 0.09, 0.025, 0.9])
