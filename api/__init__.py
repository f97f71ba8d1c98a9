"""Track tremor and ripple frequency in spike trains, LFP and limb motion.

Names are imported on first use, so that ``import oscitrack`` is quick and loads no Qt.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from oscitrack.processing.version import VERSION as __version__

_HOMES = {
    "Estimate": "processing.estimate",
    "InputError": "processing.errors",
    "InputWarning": "processing.errors",
    "LfpTrack": "neo_adapters.tracks",
    "LimbTrack": "neo_adapters.tracks",
    "SpikeTrack": "neo_adapters.tracks",
    "Track": "neo_adapters.tracks",
    "read": "neo_adapters.reading.read",
    "track_spike_tremor": "neo_adapters.spikes",
    "CausalSpikeTracker": "processing.spikes.causal",
    "phase_coupling": "neo_adapters.coupling",
    "Coupling": "neo_adapters.coupling",
    "rank_by_locking": "neo_adapters.coupling",
    "track_lfp_rhythm": "neo_adapters.lfp",
    "detect_ripples": "neo_adapters.ripples",
    "ripple_profile": "neo_adapters.ripple_profile",
    "RippleProfile": "neo_adapters.ripple_profile",
    "fit_adks": "neo_adapters.adks",
    "AdksModel": "neo_adapters.adks",
    "CausalLfpTracker": "processing.lfp.causal",
    "CausalRippleDetector": "processing.lfp.causal_detector",
    "track_limb_tremor": "neo_adapters.limb",
    "classify_movement": "neo_adapters.movement",
    "predict_tremor": "neo_adapters.prediction",
    "limb_spectrogram": "neo_adapters.limb_spectrogram",
    "summarize_tremor": "neo_adapters.tremor_summary",
    "calibrate_accelerometer": "neo_adapters.calibration",
    "CausalLimbTracker": "processing.limb.causal",
    "analyze": "neo_adapters.analysis.analyze",
    "Results": "neo_adapters.results.model",
    "save_results": "neo_adapters.results.nix",
    "load_results": "neo_adapters.results.nix",
    "export_nwb": "neo_adapters.results.nwb",
    "to_dataframe": "neo_adapters.results.frames",
    "view": "plugins.browse.view",
    "make_docks": "plugins.browse.view",
    "add_to_ephyviewer": "plugins.ephyviewer",
    "simulate_recording": "neo_adapters.simulation",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'oscitrack' has no attribute {name!r}")
    return getattr(_import_module(f"oscitrack.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
