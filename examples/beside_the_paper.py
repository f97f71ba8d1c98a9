"""The default spike tracker beside the paper's, on a unit that is off the paper's 6 Hz."""

import oscitrack as ot

train = ot.simulate_recording().segments[0].spiketrains[2]  # its rhythm is near 8.5 Hz

for method in (None, "eks"):
    row = ot.summarize_tremor(ot.track_spike_tremor(train, method=method))[0]
    print(f"{method or 'default'}: {row['median_frequency_hz']:.2f} Hz")
