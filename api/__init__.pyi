# The public names. Editors and type checkers read this file, and so does __init__.py.

from .neo_adapters.adks import AdksModel as AdksModel
from .neo_adapters.adks import fit_adks as fit_adks
from .neo_adapters.analysis.analyze import analyze as analyze
from .neo_adapters.calibration import calibrate_accelerometer as calibrate_accelerometer
from .neo_adapters.coupling import Coupling as Coupling
from .neo_adapters.coupling import phase_coupling as phase_coupling
from .neo_adapters.coupling import rank_by_locking as rank_by_locking
from .neo_adapters.lfp import track_lfp_rhythm as track_lfp_rhythm
from .neo_adapters.limb import track_limb_tremor as track_limb_tremor
from .neo_adapters.limb_spectrogram import limb_spectrogram as limb_spectrogram
from .neo_adapters.movement import classify_movement as classify_movement
from .neo_adapters.prediction import predict_tremor as predict_tremor
from .neo_adapters.reading.read import read as read
from .neo_adapters.results.frames import to_dataframe as to_dataframe
from .neo_adapters.results.model import Results as Results
from .neo_adapters.results.nix import load_results as load_results
from .neo_adapters.results.nix import save_results as save_results
from .neo_adapters.results.nwb import export_nwb as export_nwb
from .neo_adapters.ripple_profile import RippleProfile as RippleProfile
from .neo_adapters.ripple_profile import ripple_profile as ripple_profile
from .neo_adapters.ripples import detect_ripples as detect_ripples
from .neo_adapters.simulation import simulate_recording as simulate_recording
from .neo_adapters.spikes import track_spike_tremor as track_spike_tremor
from .neo_adapters.tracks import LfpTrack as LfpTrack
from .neo_adapters.tracks import LimbTrack as LimbTrack
from .neo_adapters.tracks import SpikeTrack as SpikeTrack
from .neo_adapters.tracks import Track as Track
from .neo_adapters.tremor_summary import summarize_tremor as summarize_tremor
from .plugins.browse.view import make_docks as make_docks
from .plugins.browse.view import view as view
from .plugins.ephyviewer import add_to_ephyviewer as add_to_ephyviewer
from .processing.errors import InputError as InputError
from .processing.errors import InputWarning as InputWarning
from .processing.estimate import Estimate as Estimate
from .processing.lfp.causal import CausalLfpTracker as CausalLfpTracker
from .processing.lfp.causal_detector import CausalRippleDetector as CausalRippleDetector
from .processing.lfp.causal_detector import Detections as Detections
from .processing.lfp.causal_detector import Onset as Onset
from .processing.lfp.detector import Ripple as Ripple
from .processing.limb.causal import CausalLimbTracker as CausalLimbTracker
from .processing.spikes.causal import CausalSpikeTracker as CausalSpikeTracker

__version__: str
