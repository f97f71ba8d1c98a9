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
        run = "-m", "oscitrack", "run", recording, "-o", Path(folder, "out"), "--overwrite"
        cache, limb_cache = Path(folder, "cache"), Path(folder, "limb-cache")
        cold = cost_of(*run, NUMBA_CACHE_DIR=str(cache))
        kernels = _kernels_in(cache)
        warm = cost_of(*run, NUMBA_CACHE_DIR=str(cache))
        added = _kernels_in(cache) - kernels
        limb = cost_of(*run, "--lfp", "none", "--units", "none", NUMBA_CACHE_DIR=str(limb_cache))
        limb_kernels = _kernels_in(limb_cache)
    says = (
        "says so" if "Compiling" in cold.output and "Compiling" not in warm.output else "is silent"
    )
    return [
        Row(
            "`oscitrack --help` against importing neo",
            "faster",
            f"{neo_s / help_s:.1f} times faster ({help_s:.2f} s)",
        ),
        Row(
            "A warm `run` on a 10 s file", "no compiling", f"{added} kernels ({warm.seconds:.1f} s)"
        ),
        Row(
            "The first `run` on it, with all three kinds of source; with the limb alone",
            "compiles only what it uses, and says so",
            f"{kernels} kernels ({cold.seconds:.0f} s); {limb_kernels} ({limb.seconds:.0f} s). "
            f"It {says}.",
        ),
    ]


def _kernels_in(cache: Path) -> int:
    return len(list(cache.rglob("*.nbc")))
