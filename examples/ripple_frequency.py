"""Draw how frequency moves through a ripple. Give a recording's path, or none for a simulation."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import oscitrack as ot

block = ot.read(sys.argv[1])[0] if len(sys.argv) > 1 else ot.simulate_recording()
lfp = block.segments[0].analogsignals[0]

ripples = ot.detect_ripples(lfp, consensus=1)  # each once, on the channel where it is tallest
if not len(ripples):
    sys.exit("There are no ripples in the first signal.")
peak_hz = np.median(ripples.array_annotations["peak_frequency_hz"])
print(f"{len(ripples)} ripples, with a median of {peak_hz:.0f} Hz at the peak")

frequency = ot.ripple_profile(lfp, ripples).frequency
times_ms = frequency.times.rescale("ms").magnitude
lower, median, upper = frequency.magnitude.T
plt.fill_between(times_ms, lower, upper, alpha=0.3)
plt.plot(times_ms, median)
plt.xlabel("Time from the peak (ms)")
plt.ylabel("Frequency (Hz)")
plt.show()
