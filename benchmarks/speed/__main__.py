"""Speed and memory, as ratios beside a peer in one run. Leave the machine otherwise idle."""

import os
import platform
from importlib import import_module

from benchmarks.common import chosen_parts, print_table

_PARTS = ("spikes", "lfp", "limb", "autoregressive", "start_up", "whole_run")

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
rows = (
    row
    for part, arguments in chosen_parts(__doc__, _PARTS)
    for row in import_module(f"benchmarks.speed.{part}").measure(arguments)
)
print_table("Speed and memory", ["Work", "Target", "Measured"], list(rows))
