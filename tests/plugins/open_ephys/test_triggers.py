import math

import numpy as np
import pytest

from oscitrack.plugins.live.output import Step
from oscitrack.plugins.open_ephys.triggers import Triggers, trigger_settings
from oscitrack.processing.errors import InputError
from tests.plugins.live.support import follow, stretch, tremor

BLOCK_S = 0.02


def lines_for(values, **options):
    """The end of each block, with the lines that it leaves high and those that it pulses."""
    answers = []
    triggers = Triggers(trigger_settings(options), lambda *lines: answers.append(lines))
    follow(stretch(values, size=2), triggers)
    assert len(answers) == len(values) // 2
    return [(BLOCK_S * number, *lines) for number, lines in enumerate(answers, start=1)]


def test_the_tremor_line_rises_at_the_onset_and_falls_at_the_offset():
    values = np.random.default_rng(1).normal(0, 0.02, (1400, 3))
    values[400:900] = tremor(5)
    times, levels, _ = zip(*lines_for(values, TREMOR_LINE=2), strict=True)
    rise, fall = np.array(times)[1:][np.diff([level == [1] for level in levels])]
    assert 4.0 < rise < 6.0
    assert 9.0 < fall < 10.0


@pytest.mark.parametrize(("degrees", "delay_s"), [(0, 0.0), (180, 0.0), (-90, 0.05)])
def test_the_phase_line_pulses_once_a_cycle_at_the_phase(degrees, delay_s):
    options = {"PHASE_LINE": 3, "PHASE_DEGREES": degrees, "OUTPUT_DELAY_S": delay_s}
    times = np.array([at for at, _, pulses in lines_for(tremor(12, 4.7), **options) if pulses])
    times = times[times > 2]
    np.testing.assert_allclose(np.diff(times), 1 / 4.7, atol=1.5 * BLOCK_S)
    errors = np.exp(1j * (2 * np.pi * 4.7 * (times + delay_s) - math.radians(degrees)))
    assert len(times) >= 46
    assert abs(np.angle(errors.mean(), deg=True)) < 10


def test_a_ripple_pulses_unless_it_is_long_past():
    pulses = []
    triggers = Triggers(trigger_settings({"RIPPLE_LINE": 1}), lambda _, own: pulses.append(own))
    for now_s, onsets_s in [(1.0, []), (2.0, [1.99]), (3.0, [2.1])]:
        triggers.take(Step(now_s, ripple_onsets_s=onsets_s))
    assert pulses == [[], [0], []]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"RIPPLE_LINE": 0}, "from 1 to 8"),
        ({"RIPPLE_LINE": True}, "from 1 to 8"),
        ({"RIPPLE_LINE": 1, "PHASE_LINE": 1}, "shares line 1"),
        ({"PHASE_DEGREES": "peak"}, "must be a number"),
    ],
)
def test_wrong_settings_are_explained(options, reason):
    with pytest.raises(InputError, match=reason):
        trigger_settings(options)
