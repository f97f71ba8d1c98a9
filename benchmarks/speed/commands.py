"""A command's time and peak memory, measured from outside."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

THREADS = 2


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def cost_of(*arguments: object, python: Path | None = None, **environment: str) -> Cost:
    """Run Python with these arguments, looking at its memory and its children's every 0.2 s."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        command = [str(python or sys.executable), *map(str, arguments)]
        # With bytecode, as after an install by pip.
        usual = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        process = psutil.Popen(
            command, stdout=output, stderr=subprocess.STDOUT, env=usual | environment
        )
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                process.wait(0.2)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if process.returncode or "gave no result" in text:
        raise SystemExit(f"{command} failed:\n{text}")
    return Cost(seconds, peak / 1e6, text)
