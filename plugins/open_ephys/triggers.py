"""Which TTL lines each block should leave high: on ripples, during tremor, and at its phase."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from oscitrack.plugins.live.output import Output, Step, Stretch
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import PRESENCE_THRESHOLD, Estimate, arrays_of
from oscitrack.viewers.updates import LIMB

_LINES = 8  # on the plugin's event channel
_OFFSET_PRESENCE = 0.3  # lower than the onset's, so that the line does not chatter
# Presence lingers for seconds after a sudden stop, but the amplitude falls at once.
_OFFSET_SHARE, _ONSET_SHARE = 0.2, 0.4  # of the recent peak amplitude
_PEAK_HALF_LIFE_S = 5.0
_OLDEST_ESTIMATE_S = 1.0
_OLDEST_RIPPLE_S = 0.5


@dataclass(frozen=True)
class TriggerSettings:
    """Lines count from 0 here. None raises nothing."""

    ripple_line: int | None = None
    tremor_line: int | None = None
    phase_line: int | None = None
    phase_rad: float = 0.0
    delay_s: float = 0.0


def trigger_settings(options: Mapping[str, Any]) -> TriggerSettings:
    """Check the script's settings, in which lines count from 1."""
    lines = {name: options.get(name) for name in ("RIPPLE_LINE", "TREMOR_LINE", "PHASE_LINE")}
    used = [line for line in lines.values() if line is not None]
    for name, line in lines.items():
        if line is not None and (type(line) is not int or not 1 <= line <= _LINES):
            raise InputError(f"{name} must be None or from 1 to {_LINES}, but is {line!r}.")
        if used.count(line) > 1:
            raise InputError(f"{name} shares line {line} with another trigger. Give each its own.")
    degrees, delay_s = options.get("PHASE_DEGREES", 0.0), options.get("OUTPUT_DELAY_S", 0.0)
    for name, value, limit in [("PHASE_DEGREES", degrees, 360), ("OUTPUT_DELAY_S", delay_s, 0.5)]:
        if not isinstance(value, int | float) or not abs(value) <= limit:
            raise InputError(f"{name} must be a number within ±{limit}, but is {value!r}.")
    ripple, tremor, phase = (None if line is None else line - 1 for line in lines.values())
    return TriggerSettings(ripple, tremor, phase, math.radians(degrees), delay_s)


class _Rhythm(NamedTuple):
    time_s: float
    frequency_hz: float
    phase_rad: float


class Triggers(Output):
    """Calls ``answer(levels, pulses)`` for each step. Tremor is that of the first motion sensor.

    A TTL leaves the computer when its block has been processed, so at the block's end. A phase
    pulse goes with the block whose end is nearest to the phase.
    """

    def __init__(
        self, settings: TriggerSettings, answer: Callable[[Collection[int], Collection[int]], None]
    ) -> None:
        self._settings, self._answer = settings, answer
        self.begin(Stretch(0, 0.0, 0.0))

    def begin(self, stretch: Stretch) -> None:
        """Forget the tremor."""
        self._now_s = stretch.start_s
        self._rhythm: _Rhythm | None = None
        self._pulsed_s = -math.inf
        self._peak = 0.0

    def take(self, step: Step) -> None:
        """Decide for one block."""
        block_s, self._now_s = step.now_s - self._now_s, step.now_s
        if block_s <= 0:  # the ends of tracks, and no block
            return
        self._follow(step)
        settings = self._settings
        is_ripple = any(step.now_s - at <= _OLDEST_RIPPLE_S for at in step.ripple_onsets_s)
        levels = [settings.tremor_line] * (self._rhythm is not None)
        pulses = [settings.ripple_line] * is_ripple + [settings.phase_line] * self._is_due(block_s)
        self._answer(*([line for line in lines if line is not None] for lines in (levels, pulses)))

    def _follow(self, step: Step) -> None:
        sensor = next((raw.subject for raw in step.raw if raw.subject.kind == LIMB), None)
        for subject, estimate in step.tracks:
            if subject is sensor:
                self._rhythm = self._rhythm_at_the_end(estimate)
        if self._rhythm and step.now_s - self._rhythm.time_s > _OLDEST_ESTIMATE_S:
            self._rhythm = None

    def _rhythm_at_the_end(self, estimate: Estimate) -> _Rhythm | None:
        last = {name: float(values[-1]) for name, values in arrays_of(estimate).items()}
        self._peak *= 0.5 ** (len(estimate) / estimate.rate_hz / _PEAK_HALF_LIFE_S)
        if not last["presence"] > (_OFFSET_PRESENCE if self._rhythm else PRESENCE_THRESHOLD):
            return None
        self._peak = max(self._peak, last["amplitude"])
        if last["amplitude"] < self._peak * (_OFFSET_SHARE if self._rhythm else _ONSET_SHARE):
            return None
        return _Rhythm(float(estimate.times_s[-1]), last["frequency"], last["phase"])

    def _is_due(self, block_s: float) -> bool:
        if self._rhythm is None:
            return False
        time_s, frequency_hz, phase_rad = self._rhythm
        turning = 2 * math.pi * frequency_hz
        phase_rad += turning * (self._now_s + self._settings.delay_s - time_s)
        ahead_s = math.remainder(self._settings.phase_rad - phase_rad, 2 * math.pi) / turning
        # A new estimate can step over the target, so a pulse may be up to a block late.
        if -block_s < ahead_s <= block_s / 2 and self._now_s - self._pulsed_s > 0.5 / frequency_hz:
            self._pulsed_s = self._now_s
            return True
        return False
