import importlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from oscitrack.processing.compiling import kernel
from oscitrack.processing.numba_internals import has_empty_cache

PRINT_A_TRACK = """
import hashlib, oscitrack as ot, quantities as pq
motion = ot.simulate_recording(duration=10 * pq.s).segments[0].analogsignals[1]
track = ot.track_limb_tremor(motion)
for signal in (track.frequency_sd, track.amplitude, track.phase):
    print(hashlib.sha256(signal.magnitude.tobytes()).hexdigest())
"""


def test_the_run_that_compiles_gives_the_same_bits_as_later_ones(tmp_path):
    def run():
        command, cache = [sys.executable, "-c", PRINT_A_TRACK], {"NUMBA_CACHE_DIR": str(tmp_path)}
        printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | cache)
        return printed, {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*.nbc")}

    first, kernels = run()
    assert kernels
    assert run() == (first, kernels)


MODULE = """
from typing import NamedTuple
from oscitrack.processing.compiling import kernel
class {name}(NamedTuple):
    value: float
@kernel
def doubled(one):
    return 2 * one.value
"""


def test_a_cache_from_before_a_class_was_renamed_is_replaced(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("Old", "Renamed"):
        (tmp_path / "upgraded.py").write_text(MODULE.format(name=name))
        try:
            module = importlib.import_module("upgraded")
            assert module.doubled(getattr(module, name)(1.5)) == 3
        finally:
            del sys.modules["upgraded"]


@kernel
def inner(values, index):
    if index >= len(values):
        raise IndexError("past the end")
    return 2 * values[index]


@kernel
def outer(values, index):
    return inner(values, index) + 1


def test_a_kernel_that_another_calls_gives_its_values_and_errors_and_still_runs_alone():
    values = np.arange(3.0)
    assert outer(values, 2) == 5
    with pytest.raises(IndexError, match="past the end"):
        outer(values, 3)
    assert inner(values, 2) == 4


def test_two_processes_that_save_at_once_do_not_mix_up_their_versions(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "raced.py").write_text(MODULE.format(name="One").replace(".value", ""))

    def fresh():
        module = importlib.import_module("raced")
        del sys.modules["raced"]
        return module.doubled

    first, second = fresh(), fresh()
    assert has_empty_cache(first)
    assert first(1.25) == 2.5
    (index,) = Path(first.stats.cache_path).glob("raced.*.nbi")
    listed = index.read_bytes()
    index.unlink()  # as the second saw it, just before the first wrote
    assert second(2) == 4
    index.write_bytes(listed)
    later = fresh()
    assert later(1.25) == 2.5
    assert later.stats.cache_hits
    assert not has_empty_cache(later)


@kernel
def powers(value, exponent):
    return value**2, value**2.0, value**3, value**exponent, 2**exponent


@pytest.mark.parametrize("value", [-3, 1.5, 1 + 2j])
def test_powers_are_pythons(value):
    assert powers(value, 4) == pytest.approx(powers.py_func(value, 4))


@kernel
def tail_of(values):
    return values[1:]


@kernel
def ends_of(values):
    return values[:2][0] + values[-2:][1]


@kernel
def made_and_borrowed(length):
    made = np.ones(length)
    made[1:] = made[:-1]
    return tail_of(made), ends_of(made)


def test_an_array_lives_as_long_as_a_view_of_it_and_no_longer():
    values = np.arange(5.0)
    tail, references = made_and_borrowed(1000)[0], sys.getrefcount(values)
    others = [made_and_borrowed(1000)[0] * 0 for _ in range(20)]  # would take freed memory
    assert tail.sum() == 999 and not np.shares_memory(tail, made_and_borrowed(1000)[0])
    assert ends_of(values) == 4 and tail_of(values).sum() == 10 and not np.any(others)
    assert sys.getrefcount(values) == references
