"""A motion sensor, or a group of LFP channels, with the causal trackers that follow it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.neo_adapters.limb.sensors import movement_sensor
from oscitrack.neo_adapters.signals.sizes import least_size_setting
from oscitrack.neo_adapters.signals.stitching import column_index
from oscitrack.plugins.live.choice import Chosen
from oscitrack.plugins.live.output import Raw, Step
from oscitrack.plugins.live.source import Packet
from oscitrack.plugins.live.steady_class import SteadyClass
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array, Estimate
from oscitrack.processing.limb.axis_sign import pin_that_fits
from oscitrack.processing.limb.causal import CausalLimbTracker
from oscitrack.processing.limb.causal_movement import CausalMovementClassifier
from oscitrack.processing.limb.emg import Rectifier
from oscitrack.processing.records import (
    CLIPPED,
    LFP,
    LIMB,
    MOVEMENT,
    ONGOING,
    RIPPLE_MEASURES,
    RIPPLES,
    Event,
    EventTable,
    Subject,
    TrackPiece,
    shifted,
)

if TYPE_CHECKING:
    from oscitrack.plugins.live.ripple_checks import RippleChecks
    from oscitrack.processing.ripples.causal_detector import Detections
    from oscitrack.processing.ripples.detector import Ripple

_RAIL_TOLERANCE = 1e-4  # of the distance between the rails


class Follower(ABC):
    """A source with its trackers. Its first sample is at ``origin_s`` on the live clock."""

    def __init__(self, chosen: Chosen, subject: Subject, origin_s: float) -> None:
        self.chosen, self.subject, self._origin_s = chosen, subject, origin_s
        self.names = subject.names  # those that arrive
        self._count = 0

    def process(self, packet: Packet, step: Step) -> None:
        """Add what a packet leads to."""
        values, rate_hz = self._take(packet), self.chosen.stream.rate_hz
        if len(values):
            start_s = self._origin_s + self._count / rate_hz
            raw = Raw(self.subject, self.names, start_s, rate_hz, values)
            self._count += len(values)
            step.raw.append(raw)
            self._follow(raw, step)

    def connect(self, chosen: Chosen) -> None:
        """Go on after the channels' positions have changed."""
        self.chosen = chosen

    def _take(self, packet: Packet) -> Array:
        return self.chosen.take(packet)

    @abstractmethod
    def _follow(self, raw: Raw, step: Step) -> None: ...

    @abstractmethod
    def finish(self, step: Step) -> None:
        """Add the rest."""

    def _add_track(
        self, estimate: Estimate, tracks: list[TrackPiece], subject: Subject | None = None
    ) -> None:
        if len(estimate):
            tracks.append(TrackPiece(subject or self.subject, shifted(estimate, self._origin_s)))


class LimbFollower(Follower):
    """Tremor, the class of movement, and clipping.

    With a lag, a second tracker gives the track, so that TTLs and the class do not wait for it.
    """

    def __init__(
        self, chosen: Chosen, axis_names: tuple[str, ...], settings: Settings, origin_s: float
    ) -> None:
        self.axis_names, self.asked_band = axis_names, settings.limb_band  # it may be cut to fit
        (name,), axes, species = chosen.names, len(chosen.positions), settings.species
        self._rectifier = Rectifier(chosen.stream.rate_hz, axes) if chosen.sensor == "emg" else None
        rate_hz = self._rectifier.rate_hz if self._rectifier else chosen.stream.rate_hz
        least = (
            None if self._rectifier else least_size_setting(chosen.unit, settings.least_size, name)
        )
        tracker = partial(
            CausalLimbTracker,
            rate_hz,
            axes,
            band=settings.limb_band,
            species=species,
            least_size=least,
            axis=pin_that_fits(settings.limb_axis, axes),
        )
        self._tracker, self._lagged = (
            tracker(),
            tracker(lag_s=settings.lag) if settings.lag else None,
        )
        band = self._tracker.band
        super().__init__(chosen, Subject(LIMB, chosen.names, band, chosen.unit), origin_s)
        self._classifier = None
        if species == "human" and not self._rectifier:
            sensor = movement_sensor(chosen.unit, chosen.sensor, name)
            self._classifier = CausalMovementClassifier(rate_hz, axes, sensor=sensor, band=band)
        self._unclassified: list[tuple[Array, Estimate]] = []
        self._steady = SteadyClass()
        self._rails = chosen.rails

    def _follow(self, raw: Raw, step: Step) -> None:
        values = self._rectifier.process(raw.values) if self._rectifier else raw.values
        estimate = self._tracker.process(values)
        self._add_track(estimate, step.newest)
        self._add_track(self._lagged.process(values) if self._lagged else estimate, step.tracks)
        step.effort += 5 * bool(len(estimate))
        # To spread the load, the classifier runs one block after the tracker has given values.
        if self._unclassified and len(self._unclassified[-1][1]):
            self._classify(step)
        if self._classifier:
            self._unclassified.append((values, estimate))
        if self._is_clipped(raw.values):
            stop_s = raw.start_s + len(raw.values) / raw.rate_hz
            span = Event(self.subject.names[0], raw.start_s, stop_s, CLIPPED)
            step.events.append(EventTable.of(CLIPPED, [span]))

    def finish(self, step: Step) -> None:
        """Add the rest."""
        estimate = self._tracker.finish()
        self._add_track(self._lagged.finish() if self._lagged else estimate, step.tracks)
        self._classify(step)
        if self._classifier:
            self._add_movement(self._classifier.finish(estimate), step)

    def _classify(self, step: Step) -> None:
        """Classify the blocks that have waited. Only the last came with values of the track."""
        if self._classifier and (held := self._unclassified):
            values, self._unclassified = np.concatenate([values for values, _ in held]), []
            self._add_movement(self._classifier.process(values, held[-1][1]), step)

    def _add_movement(self, spans: Sequence[tuple[float, float, str, bool]], step: Step) -> None:
        (name,), origin_s = self.subject.names, self._origin_s
        if events := [
            Event(
                name,
                origin_s + start_s,
                origin_s + stop_s,
                shown := self._steady.label(start_s, stop_s, label),
                {"certain": certain and shown == label},
            )
            for start_s, stop_s, label, certain in spans
        ]:
            step.events.append(EventTable.of(MOVEMENT, events))
            step.effort += 7

    def _is_clipped(self, values: Array) -> bool:
        if self._rails is None:
            return False
        low, high = self._rails
        excess = max(low - np.fmin.reduce(values, None), np.fmax.reduce(values, None) - high)
        if excess > _RAIL_TOLERANCE * (high - low):  # a true rail cannot be passed
            self._rails = None
        return bool(abs(excess) <= _RAIL_TOLERANCE * (high - low))


class LfpFollower(Follower):
    """The rhythm and the ripples of the channels in ``names``. One that stops arriving is a gap."""

    def __init__(
        self,
        chosen: Chosen,
        names: tuple[str, ...],
        settings: Settings,
        origin_s: float,
        checks: "RippleChecks | None" = None,
    ) -> None:
        # These bring in much of SciPy, for which the limb's first frequency should not wait.
        from oscitrack.processing.lfp.bank import lfp_decimator, passband_hz
        from oscitrack.processing.lfp.causal import CausalLfpTracker
        from oscitrack.processing.ripples.causal_detector import CausalRippleDetector

        band, method, channels = settings.lfp_band, settings.lfp_method, len(names)
        super().__init__(chosen, Subject(LFP, names, band, chosen.unit, method), origin_s)
        self.checks, reference = checks, checks and checks.reference
        if reference and reference.stream != chosen.parts[0][0]:
            raise InputError(
                "--ripple-reference is in another stream. Choose a channel of this one."
            )
        # One decimator serves both the tracker and the detector. A reference is its last column.
        self._decimator = lfp_decimator(chosen.stream.rate_hz, channels + bool(reference), band)
        self._reference_values: Array | None = None
        rate_hz, threshold = self._decimator.rate_hz, settings.ripple_threshold
        tracker = CausalLfpTracker(rate_hz, channels, band=band, method=method)
        self._detector = CausalRippleDetector(
            rate_hz,
            channels + bool(reference),
            band=band,
            threshold=threshold,
            onset_threshold=settings.ripple_onset_threshold,
            reference=channels if reference else None,
            pool=True,
        )
        self._trackers = {self.subject: tracker}
        if second := settings.second_band:
            if second[1] > passband_hz(band):
                raise InputError(
                    f"second_band ({second[0]:g}-{second[1]:g} Hz) must be the slower of the two "
                    "LFP bands. Give the faster one as lfp_band."
                )
            subject = Subject(ONGOING, names, second, chosen.unit)
            self._trackers[subject] = CausalLfpTracker(rate_hz, channels, band=second)

    def connect(self, chosen: Chosen) -> None:
        """Go on with those of its channels that are among the chosen."""
        before, own = self.names, self.subject.names
        self.chosen, self.names = chosen, tuple(name for name in own if name in chosen.names)
        self._columns = column_index(np.array([chosen.names.index(name) for name in self.names]))
        self._places = np.array([own.index(name) for name in self.names])
        kept = [before.index(name) if name in before else -1 for name in self.names]
        if self.checks and self.checks.reference:
            kept.append(len(before))
        self._decimator.rearrange(np.array(kept))

    def _take(self, packet: Packet) -> Array:
        if self.checks and self.checks.reference:
            self._reference_values = self.checks.reference.take(packet)
        return self.chosen.take(packet)[:, self._columns]

    def _follow(self, raw: Raw, step: Step) -> None:
        values, shared = raw.values, self._reference_values
        values = values if shared is None else np.hstack([values, shared])
        self._advance(self._decimator.process(values), step)

    def finish(self, step: Step) -> None:
        """Add the rest."""
        self._advance(self._decimator.finish(), step)
        for subject, tracker in self._trackers.items():
            self._add_track(tracker.finish(), step.tracks, subject)
        self._add_ripples(self._detector.finish(), step)

    def _advance(self, samples: Array, step: Step) -> None:
        if len(samples):
            every = np.full((len(samples), len(self.subject.names)), np.nan, samples.dtype)
            every[:, self._places] = samples[:, : len(self._places)]
            for subject, tracker in self._trackers.items():
                self._add_track(tracker.process(every), step.tracks, subject)
            if self._reference_values is not None:  # where it is tracked too, it rejects its own
                every = np.hstack([every, samples[:, -1:]])
            moving = bool(self.checks and self.checks.is_moving)
            self._add_ripples(self._detector.process(every, moving=moving), step)

    def _add_ripples(self, found: "Detections", step: Step) -> None:
        origin_s, delay_s = self._origin_s, self._decimator.delay_s
        step.ripple_onsets_s += [origin_s + onset.time_s + delay_s for onset in found.onsets]
        step.effort += 5 * bool(found.ripples or found.rejected)
        if found.ripples:
            events = list(map(self._event, found.ripples))
            step.events.append(EventTable.of(RIPPLES, events, self.subject.unit))

    def _event(self, ripple: "Ripple") -> Event:
        measures = {name: getattr(ripple, name) for name in RIPPLE_MEASURES}
        measures["peak_time_s"] += self._origin_s
        span = ripple.start_s + self._origin_s, ripple.stop_s + self._origin_s
        profile = ripple.profile_times_s, ripple.profile_hz
        return Event(self.subject.names[ripple.channel_index], *span, "", measures, profile)
