"""A drop-down list that can be refreshed several times a second without disturbing its user."""

from collections.abc import Sequence
from typing import Any

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from oscitrack.viewers.drawing import theme


class Picker(QtWidgets.QComboBox):
    """With one entry it looks like a label, as there is nothing to choose."""

    picked = QtCore.Signal(int, str)

    def __init__(self, purpose: str) -> None:
        super().__init__()
        self._names: tuple[str, ...] = ()
        self.setAccessibleName(purpose)
        self.setMaxVisibleItems(20)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.TabFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.activated.connect(self._announce)

    def offer(self, names: Sequence[str], current: int | str) -> None:
        """Show these entries, and one of them as chosen."""
        if tuple(names) != self._names:
            self._names = tuple(names)
            self.clear()
            self.addItems(list(names))
        self.setEnabled(len(names) > 1)
        if names and not self.view().isVisible():
            self.setCurrentIndex(current if isinstance(current, int) else names.index(current))
            self.setToolTip(theme.tooltip(self.currentText()))

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        if self.isEnabled():  # a style sheet can draw an arrow only from a file
            painter = QtGui.QPainter(self)
            painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            painter.setPen(QtGui.QPen(theme.colour(theme.MUTED), 1.5))
            painter.translate(self.width() - 14, self.height() / 2)
            for side in (-4, 4):
                painter.drawLine(side, -2, 0, 2)
            painter.end()

    def _announce(self, index: int) -> None:
        self.picked.emit(index, self._names[index])
