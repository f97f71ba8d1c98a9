"""What is loaded when, and what happens where nothing can be written."""

import subprocess
import sys
import textwrap

import pytest
import quantities as pq

import oscitrack as ot
from oscitrack.plugins.open_ephys.writer import write_binary_recording


def output_of(program, folder):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize(
    ("program", "unwanted"),
    [
        ("from oscitrack.cli.main import build_parser; build_parser()", {"numpy", "neo", "numba"}),
        ("import oscitrack as ot; ot.read, ot.analyze, ot.CausalLimbTracker", set()),
    ],
)
def test_nothing_heavy_is_loaded_early(tmp_path, program, unwanted):
    loaded = output_of(f"{program}; import sys; print(*sys.modules)", tmp_path).split()
    assert "oscitrack" in loaded
    assert not set(loaded) & {"PySide6", "PyQt5", "PyQt6", "pyqtgraph", *unwanted}


def test_a_run_does_not_wait_for_scipys_slowest_imports(tmp_path):
    write_binary_recording(ot.simulate_recording(duration=10 * pq.s), tmp_path / "demo")
    program = """
        import sys
        from oscitrack.cli.main import main
        assert main(["run", "demo", "-o", "out", "--lfp", "CH1", "--units", "1"]) == 0
        print(*sys.modules)
    """
    loaded = output_of(program, tmp_path).split()
    assert "CH1" in (tmp_path / "out" / "lfp_locking.csv").read_text("utf-8")
    assert not {"scipy.signal", "scipy.stats", "scipy.optimize"} & set(loaded)


def test_a_live_tremor_waits_neither_for_neo_nor_for_the_other_trackers(tmp_path):
    program = """
        import os, sys
        import numpy as np
        from oscitrack.cli.main import main
        from oscitrack.plugins.live.source import Packet, Start
        from oscitrack.plugins.open_ephys import naming, zmq_source

        names = dict(enumerate(["CH1", "AUX1", "AUX2", "AUX3"]))
        values = np.sin(np.arange(1000) * 0.03)[:, None] * np.full(4, 0.05)
        items = [
            Start(0.0, (naming.stream_of("rig", 1000.0, 0, names),)),
            Packet((values.astype("float32"),), 1.0),
        ]

        class Rig(zmq_source.Source):
            name, dtype, close = "rig", "float32", print

            def __init__(self, *_, **__):
                pass

            def read(self, timeout_s):
                return items

        class Lines:
            def write(self, text):
                if "limb_tremor" in text:
                    print(*sys.modules, file=sys.__stdout__, flush=True)
                    os._exit(0)

        zmq_source.ZmqSource, sys.stdout = Rig, Lines()
        main(["live", "--open-ephys", "--no-window"])
    """
    loaded = set(output_of(program, tmp_path).split())
    assert "oscitrack.processing.limb.causal" in loaded
    later = {f"oscitrack.processing.{name}.causal" for name in ("lfp", "spikes")}
    later |= {f"scipy.{name}" for name in ("fft", "ndimage", "signal", "special", "stats")}
    assert not loaded & {"neo", "asyncio", "matplotlib", *later}


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    program = """
        import tempfile
        import numpy as np

        def refuse(*_, **__):
            raise PermissionError("read-only")

        tempfile.TemporaryFile = refuse  # how Numba tries each folder
        from oscitrack.processing.filters.dropouts import mark_dropouts
        print(mark_dropouts(np.zeros((1, 3, 1)), 0, 3, 5, 0), mark_dropouts.stats.cache_path)
    """
    assert output_of(program, tmp_path).split() == ["3", "None"]
