"""A command's time and peak memory, measured from outside."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def cost_of(*python_arguments: object, **environment: str) -> Cost:
    """Run Python with these arguments, looking at its resident memory every 10 ms."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        command = [sys.executable, *map(str, python_arguments)]
        # With bytecode, as after an install by pip.
        usual = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        process = psutil.Popen(
            command, stdout=output, stderr=subprocess.STDOUT, env=usual | environment
        )
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{text}")
    return Cost(seconds, peak / 1e6, text)
