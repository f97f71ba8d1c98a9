"""Axes with few, large labels, and a scale that holds still."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg

from oscitrack.processing.estimate import Array
from oscitrack.viewers.drawing import theme

VALUE_AXIS_WIDTH = 66
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)


def round_up(value: float, steps: Sequence[float] = (1, 2, 5, 10)) -> float:
    """The next round number."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in steps if step * decade >= value * (1 - 1e-9))


class ValueAxis(pg.AxisItem):
    """An axis with one level of ticks, about ``room`` pixels apart or more."""

    def __init__(self, side: str = "left", room: float = 24.0) -> None:
        super().__init__(side, pen=pg.mkPen(None), textPen=theme.MUTED, maxTickLength=0)
        self._room = room
        self.enableAutoSIPrefix(False)
        self.setMinimumSize(2, 2)
        self.setTickFont(theme.font(13))
        self.setStyle(hideOverlappingLabels=False, textFillLimits=[(0, 10.0)])

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        """Labels that would reach into a neighbour are left out. A small plot gets just two."""
        pixel = (high - low) / max(size, 1.0)
        edge, least = (5 * pixel, 14 * pixel) if self.orientation == "left" else (12 * pixel,) * 2
        for room in (self._room, self._room / 1.5, self._room / 3):
            step = self._step(room * pixel)
            first, last = math.ceil((low + edge) / step), math.floor((high - edge) / step)
            if last > first:
                break
        ticks = [index * step for index in range(first, last + 1)]
        return [(step, ticks if step >= least else ticks[:: max(1, len(ticks) - 1)])]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{value:.5g}".replace("-", "−") for value in values]

    def _step(self, least: float) -> float:
        return round_up(least)


class TimeAxis(ValueAxis):
    """The clock, in minutes and seconds."""

    def __init__(self) -> None:
        super().__init__("bottom", room=95.0)
        self.earliest_s = -math.inf

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        digits = max(0, -math.floor(math.log10(spacing) + 1e-9))
        return [theme.clock_text(at, digits) if at >= self.earliest_s else "" for at in values]

    def _step(self, least: float) -> float:
        if least <= 1:
            return round_up(least)
        longer = (step for step in _CLOCK_STEPS_S if step >= least)
        return next(longer, None) or 3600 * round_up(least / 3600)


class SteadyScale:
    """Limits that fit the values, and change only when they must or have grown far too wide."""

    def __init__(self, symmetric: bool = True) -> None:
        self._symmetric = symmetric
        self._middle, self._half = 0.0, 0.0

    def fit(self, values: Array, least_half: float = 0.0) -> tuple[float, float]:
        """The lower and upper limit for these values."""
        finite = values[np.isfinite(values)]
        if len(finite):
            low, high = float(finite.min()), float(finite.max())
            middle = 0.0 if self._symmetric else (low + high) / 2
            half = max(high - middle, middle - low, least_half, abs(middle) * 1e-4)
            fits = self._middle - self._half <= low and high <= self._middle + self._half
            if half > 0 and not (fits and self._half / 2.5 < half <= self._half):
                self._middle = middle
                self._half = round_up(1.1 * half, (1.4, 2, 2.8, 4, 5.5, 7.5, 10))
        half = self._half or 1.0
        return self._middle - half, self._middle + half
