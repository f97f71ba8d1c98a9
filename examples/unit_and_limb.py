"""Which units follow the limb's tremor? Give a recording's path, or none for a simulation."""

import sys

import oscitrack as ot

blocks = ot.read(sys.argv[1]) if len(sys.argv) > 1 else [ot.simulate_recording()]
results = ot.analyze(blocks, lfp="none")

for row in results.table("tracks"):
    frequency_hz = row["median_frequency_hz"]
    print(f"{row['source']}: {'no rhythm' if frequency_hz is None else f'{frequency_hz:.2f} Hz'}")
for row in results.table("locking"):
    if row["locked"]:
        print(f"{row['source']} locks to {row['limb']} (p = {row['corrected_p_value']:.1g})")
