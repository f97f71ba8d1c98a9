import subprocess
import sys

import pytest

from oscitrack.neo_adapters.analysis import precompiling, rehearsal
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.processing.compiling import kernel
from oscitrack.processing.numba_internals import has_empty_cache

USES = ["lfp", "lfp", "motion", "unit"]


@pytest.fixture
def started(monkeypatch):
    """The helpers, which only wait. Every cache counts as empty."""
    processes, start = [], subprocess.Popen

    def record(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    monkeypatch.setattr(precompiling, "_PROGRAM", "import time; time.sleep(60)")
    monkeypatch.setattr(precompiling, "has_empty_cache", lambda compiled: True)
    return processes


def compile_something():
    namespace = {}
    exec("def one(): return 1", namespace)  # with no file, so with no cache
    kernel(namespace["one"])()


@pytest.mark.parametrize(
    ("threads", "shares"), [(2, ["motion", "unit"]), (8, ["motion", "unit", "ripples"])]
)
def test_helpers_take_the_later_kinds_and_end_with_the_work(started, threads, shares):
    with precompiling.precompiling(USES, Settings(lfp_method="adks"), threads):
        assert not started
        compile_something()
        compile_something()
        assert [process.poll() for process in started] == [None] * len(shares)
    assert [process.args[3] for process in started] == shares
    assert started[0].args[4] == '{"lfp_method": "adks"}'
    assert all(process.poll() is not None for process in started)


@pytest.mark.parametrize(("threads", "program"), [(1, sys.executable), (2, "open-ephys.exe")])
def test_one_thread_or_an_embedded_python_starts_none(started, monkeypatch, threads, program):
    monkeypatch.setattr(sys, "executable", program)
    with precompiling.precompiling(USES, Settings(), threads):
        compile_something()
    assert not started


def test_a_kernel_with_nowhere_to_be_cached_starts_none(started, monkeypatch):
    monkeypatch.setattr(precompiling, "has_empty_cache", has_empty_cache)
    with precompiling.precompiling(USES, Settings(), 2):
        compile_something()
    assert not started


@pytest.mark.filterwarnings("ignore::oscitrack.InputWarning")
def test_each_rehearsal_analyses_its_own_kind(monkeypatch):
    kinds, analyze = [], rehearsal.analyze

    def record(block, **settings):
        kinds.append({row["kind"] for row in analyze(block, **settings).table("tracks")})

    monkeypatch.setattr(rehearsal, "analyze", record)
    for name in ("motion", "ripples", "unit"):
        rehearsal.main(name, "{}")
    assert kinds == [{"limb_tremor"}, {"spike_tremor"}]


def test_the_helpers_program_runs_in_a_folder_that_hides_a_module(tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit(1)")
    paths = filter(None, sys.path)
    command = [sys.executable, "-c", precompiling._PROGRAM, "ripples", "{}", *paths]
    subprocess.run(command, cwd=tmp_path, check=True)
