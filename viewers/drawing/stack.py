"""Plots above one another, over one bottom axis."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from pyqtgraph.Qt import QtCore

from oscitrack.viewers.drawing import theme
from oscitrack.viewers.drawing.axes import VALUE_AXIS_WIDTH, TimeAxis, ValueAxis
from oscitrack.viewers.drawing.plot import Plot

STRIP_HEIGHT = 22
_GAP = 3
_BOTTOM_HEIGHT = 20
_RIGHT_MARGIN = 6


class PlotStack(pg.GraphicsView):
    """Each plot has its share of the height, in whole pixels. A share of 0 makes it a strip."""

    arranged = QtCore.Signal()
    _rows: Sequence[tuple[Plot, int]] = ()  # pyqtgraph resizes itself before we have any

    def __init__(
        self,
        rows: Sequence[tuple[Plot, int]],
        bottom: ValueAxis | None = None,
        axis_width: int = VALUE_AXIS_WIDTH,
    ) -> None:
        super().__init__(background=theme.PANEL)
        # Or Qt would first paint every widget behind it, in each frame.
        self.viewport().setAttribute(QtCore.Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(120, 70)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.bottom, self._axis_width = bottom or TimeAxis(), axis_width
        self.addItem(self.bottom)
        for plot, _ in rows:
            self.addItem(plot.axis)
            self.addItem(plot)
        self._rows = rows

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if not self._rows:
            return
        left, shares = self._axis_width, [share for _, share in self._rows]
        width = self.width() - left - _RIGHT_MARGIN
        room = self.height() - _BOTTOM_HEIGHT - _GAP * len(shares) - STRIP_HEIGHT * shares.count(0)
        top = 0
        for plot, share in self._rows:
            height = max(2, room * share // sum(shares)) if share else STRIP_HEIGHT
            plot.axis.setGeometry(QtCore.QRectF(0, top + _GAP, left, height))
            plot.setGeometry(QtCore.QRectF(left, top + _GAP, width, height))
            top += _GAP + height
        self.bottom.setGeometry(QtCore.QRectF(left, top, width, _BOTTOM_HEIGHT))
        self.arranged.emit()
