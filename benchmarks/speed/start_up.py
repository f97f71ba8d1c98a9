"""How soon the command answers."""

import argparse
import tempfile
from pathlib import Path

import quantities as pq

import oscitrack as ot
from benchmarks.common import Row, best_time
from benchmarks.speed.commands import cost_of
from oscitrack.plugins.open_ephys.writer import write_binary_recording


def measure(arguments: argparse.Namespace) -> list[Row]:
    help_s = best_time(lambda: cost_of("-m", "oscitrack", "--help"))
    neo_s = best_time(lambda: cost_of("-c", "import neo"))
    with tempfile.TemporaryDirectory() as folder:
        scene = ot.simulate_recording(duration=10 * pq.s)
        recording = write_binary_recording(scene, Path(folder, "recording"))
        for output in ("first", "second"):
            warm = cost_of("-m", "oscitrack", "run", recording, "-o", Path(folder, output))
    compiled = "compiles" if "Compiling" in warm.output else "compiles nothing"
    return [
        Row(
            "`oscitrack --help` against importing neo",
            "faster",
            f"{neo_s / help_s:.1f} times faster ({help_s:.2f} s)",
        ),
        Row("A warm `run` on a 10 s file", "no compiling", f"{compiled} ({warm.seconds:.1f} s)"),
    ]
