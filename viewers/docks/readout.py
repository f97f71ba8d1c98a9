"""Numbers as large as their room allows, to be read from across the room."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from oscitrack.viewers.drawing import theme


class Figure(NamedTuple):
    """One row: a small caption, under it a large value, and the value's unit."""

    caption: str
    value: str
    unit: str
    colour: str
    share: float  # of the height
    widest: str  # the value for which room is kept, so that the type keeps its size


class Readout(QtWidgets.QWidget):
    """A column of figures."""

    def __init__(self) -> None:
        super().__init__()
        self.figures: tuple[Figure, ...] = ()
        expanding = QtWidgets.QSizePolicy.Policy.Expanding
        self.setSizePolicy(expanding, expanding)

    def show_figures(self, figures: Sequence[Figure]) -> None:
        """Replace what is shown."""
        if tuple(figures) != self.figures:
            self.figures = tuple(figures)
            spoken = (f"{figure.caption}: {figure.value} {figure.unit}" for figure in figures)
            self.setAccessibleDescription(". ".join(spoken))
            self.update()

    def paintEvent(self, event: Any) -> None:
        painter = QtGui.QPainter(self)
        caption_height = min(max(18.0, self.height() / 22), self.width() / 14 + 8)
        room = self.height() - caption_height * len(self.figures) - 6
        total, top = sum(figure.share for figure in self.figures), 0.0
        heights = [room * figure.share / total for figure in self.figures]
        sizes = list(map(self._size, self.figures, heights))
        spare = (room - sum(sizes)) / max(len(sizes), 1)
        for figure, size in zip(self.figures, sizes, strict=True):
            top += min(spare, size) / 2
            # A caption holds the uncertainty, so its type shrinks before any of it is cut.
            fitting = (
                96
                * (self.width() - 12)
                / _metrics(100, False).horizontalAdvance(f"{figure.caption} ")
            )
            painter.setFont(theme.font(min(caption_height * 0.72, max(fitting, 11))))
            painter.setPen(theme.colour(theme.MUTED))
            caption = theme.elided(figure.caption, painter.fontMetrics(), self.width() - 8)
            painter.drawText(QtCore.QPointF(8, top + caption_height * 0.85), caption)
            self._paint_value(painter, figure, size, top + caption_height + 0.86 * size)
            top += caption_height + size + min(spare, size) / 2
        painter.end()

    def _size(self, figure: Figure, height: float) -> float:
        """The height of the largest type in which the row fits."""
        value = max(map(_metrics(100, True).horizontalAdvance, (figure.widest, figure.value)))
        unit = _metrics(45, False).horizontalAdvance(f" {figure.unit}")
        return max(8.0, min(height, 100 * (self.width() - 10) / (value + unit)))

    def _paint_value(
        self, painter: QtGui.QPainter, figure: Figure, size: float, baseline: float
    ) -> None:
        painter.setPen(theme.colour(figure.colour))
        painter.setFont(theme.font(size, bold=True))
        painter.drawText(QtCore.QPointF(6, baseline), figure.value)
        right = 6 + painter.fontMetrics().horizontalAdvance(figure.value)
        painter.setFont(theme.font(max(0.45 * size, min(size, 13))))
        painter.drawText(QtCore.QPointF(right, baseline), f" {figure.unit}")


def _metrics(pixels: int, bold: bool) -> QtGui.QFontMetrics:
    return QtGui.QFontMetrics(theme.font(pixels, bold))
