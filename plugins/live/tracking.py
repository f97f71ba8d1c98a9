"""All the trackers of one unbroken stretch: packets in, steps out."""

from dataclasses import replace

from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.choice import Chosen, choose
from oscitrack.plugins.live.followers import Follower, LfpFollower, LimbFollower
from oscitrack.plugins.live.output import Step
from oscitrack.plugins.live.source import Packet, Start
from oscitrack.plugins.live.units import Units
from oscitrack.processing.errors import InputError
from oscitrack.processing.spikes.causal import CausalSpikeTracker
from oscitrack.viewers.updates import LFP, LIMB, SPIKES, Channels, Choice

NOTHING = Settings(motion="none", lfp="none")


class Tracking:
    """It tracks nothing until it is configured. Results are ``shift_s`` after the source."""

    def __init__(self, start: Start, shift_s: float = 0.0) -> None:
        self.start, self.shift_s = start, shift_s
        self.until_s = start.start_s
        self.settings = NOTHING
        self.problems: list[str] = []  # sources that were chosen, but cannot be tracked
        self._counts = [0] * len(start.streams)
        self._followers: list[Follower] = []
        self._units: Units | None = None

    def configure(self, settings: Settings) -> Step:
        """Track what the settings say from now on, and return the ends of what is dropped.

        Trackers that are not affected go on. If this raises `InputError`, nothing has changed.
        """
        chosen, plan = choose(self.start, settings)
        CausalSpikeTracker(band=settings.spike_band)  # refuses its band now, not at a first spike
        followers, problems = [], []
        for source in chosen:
            try:
                followers.append(self._follower(source, settings))
            except InputError as error:
                problems.append(f"{source.names[0]} is not tracked. {error}")
        known = self.start.units and [
            unit
            for unit, entry in zip(self.start.units, plan.units, strict=True)
            if not entry.reason
        ]
        if not (followers or known):
            if problems:
                raise InputError(problems[0])
            if left_out := [channel for channel in plan.channels if channel.reason]:
                problems.append(f"No channel is tracked. {left_out[0].name}: {left_out[0].reason}.")
            if known is not None:  # nor can a unit turn up later
                raise InputError(problems[0] if problems else "There is nothing to track.")
        step = Step(self.until_s + self.shift_s)
        for follower in self._followers:
            if follower not in followers:
                follower.finish(step)
        if self._units is None or self._units.band != settings.spike_band:
            if self._units:
                self._units.finish(self.until_s, step)
            self._units = Units(known, settings, self.until_s, self.shift_s)
        limb = next((f.subject for f in followers if f.subject.kind == LIMB), None)
        if limb is not self._units.limb:
            self._units.lock_to(limb)
        self.settings, self._followers, self.problems = settings, followers, problems
        return step

    def _follower(self, chosen: Chosen, settings: Settings) -> Follower:
        is_limb = chosen.use == "motion"
        kind, band = (LIMB, settings.limb_band) if is_limb else (LFP, settings.lfp_band)
        for follower in self._followers:
            subject = follower.subject
            if (subject.kind, subject.band, follower.chosen.positions) == (
                kind,
                band,
                chosen.positions,
            ):
                return follower
        stream, count = chosen.stream, self._counts[chosen.parts[0][0]]
        origin_s = stream.start_s + count / stream.rate_hz + self.shift_s
        return (LimbFollower if is_limb else LfpFollower)(chosen, settings, origin_s)

    def process(self, packet: Packet) -> Step:
        """Give a packet to every tracker."""
        self.until_s = packet.until_s
        step = Step(packet.until_s + self.shift_s)
        for follower in self._followers:
            follower.process(packet, step)
        if self._units:
            self._units.process(packet.spikes, packet.until_s, step)
        step.marks = [mark._replace(time_s=mark.time_s + self.shift_s) for mark in packet.marks]
        for index, samples in enumerate(packet.samples):
            self._counts[index] += len(samples)
        return step

    def finish(self) -> Step:
        """The ends of all tracks."""
        step = Step(self.until_s + self.shift_s)
        for follower in self._followers:
            follower.finish(step)
        if self._units:
            self._units.finish(self.until_s, step)
        self._followers, self._units = [], None
        return step

    def kinds(self) -> list[str]:
        """The kinds of tracker that are, or may come to be, in use."""
        kinds = [follower.subject.kind for follower in self._followers]
        return [*dict.fromkeys(kinds), *([] if self.start.units == () else [SPIKES])]

    def channels(self) -> Channels:
        """What arrives and what is tracked, for the pickers."""
        limbs, fields = (
            [follower.chosen for follower in self._followers if follower.subject.kind == kind]
            for kind in (LIMB, LFP)
        )
        choice = Choice(
            tuple(position for chosen in limbs for position in chosen.positions),
            tuple(position for chosen in fields for position in chosen.positions),
            self.settings.limb_band,
            self.settings.spike_band,
            self.settings.lfp_band,
        )
        names = tuple(name for stream in self.start.streams for name in stream.channel_names)
        return Channels(names, choice, tuple(name for chosen in fields for name in chosen.names))

    def settings_for(self, choice: Choice, settings: Settings) -> Settings:
        """The settings, changed to what the user has picked."""
        count = sum(len(stream.channel_names) for stream in self.start.streams)
        numbers = (count and self.start.streams[0].numbers) or range(1, count + 1)
        if not all(0 <= position < count for position in (*choice.motion, *choice.lfp)):
            raise InputError("The channels have changed. Choose them again.")
        return replace(
            settings,
            motion=[numbers[position] for position in choice.motion],
            lfp=[numbers[position] for position in choice.lfp],
            limb_band=choice.limb_band,
            spike_band=choice.spike_band,
            lfp_band=choice.lfp_band,
        )
