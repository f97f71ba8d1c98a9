"""What a helper of `precompiling` runs: one kind of analysis, on a few simulated seconds."""

import json

import quantities as pq

from oscitrack.neo_adapters.analysis.analyze import analyze
from oscitrack.neo_adapters.reading.simulation import simulate_recording

_SETTING_OF = {"lfp": "lfp", "motion": "motion", "unit": "units"}


def main(name: str, methods: str) -> None:
    """Rehearse one kind, with the methods that are given as JSON."""
    block = simulate_recording(duration=10 * pq.s)
    segment = block.segments[0]
    # In single precision, as nearly all files are read: no version is made that will not be used.
    segment.analogsignals = [
        signal.duplicate_with_new_data(signal.magnitude.astype("f4"))
        for signal in segment.analogsignals
    ]
    if name == "ripples":
        from oscitrack.neo_adapters.ripples.detection import detect_ripples

        detect_ripples(segment.analogsignals[0], pool=True, threads=1)
    else:
        others = {setting: "none" for use, setting in _SETTING_OF.items() if use != name}
        analyze(block, threads=1, **others, **json.loads(methods))
