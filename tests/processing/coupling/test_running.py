import numpy as np
import pytest

from oscitrack.processing.coupling.running import RunningLocking
from oscitrack.processing.estimate import Estimate


def stretch(start_s, stop_s, frequency_hz=5.0, rate_hz=100.0, presence=1.0):
    times_s = np.arange(round(start_s * rate_hz), round(stop_s * rate_hz)) / rate_hz
    phase, ones = np.angle(np.exp(2j * np.pi * frequency_hz * times_s)), np.ones(len(times_s))
    return Estimate(start_s, rate_hz, frequency_hz * ones, phase=phase, presence=presence * ones)


@pytest.mark.parametrize("block_s", [0.05, 1, 4])
@pytest.mark.parametrize("detuning_hz", [0, 0.02, 1])
def test_the_value_is_the_fading_mean_whatever_the_blocks(block_s, detuning_hz):
    locking = RunningLocking(memory_s=10)
    for start_s in np.arange(0, 40, block_s):
        locking.add_unit("a", stretch(start_s, start_s + block_s, 5 + detuning_hz, 20.0))
        locking.add_limb(stretch(start_s, start_s + block_s))
    times_s = np.arange(0, 40, 0.02)
    mean = np.average(np.exp(2j * np.pi * detuning_hz * times_s), weights=np.exp(times_s / 10))
    assert locking.value("a") == pytest.approx(abs(mean), abs=0.005)


def test_there_is_no_value_without_recent_shared_rhythm():
    locking, values = RunningLocking(), []
    assert locking.value("a") is None
    for second in range(40):
        locking.add_limb(stretch(second, second + 1, presence=second < 10))
        locking.add_unit("a", stretch(second, second + 1))
        values.append(locking.value("a"))
    assert values[0] is None and values[9] == pytest.approx(1) and values[-1] is None
