"""A table as every file type gives it, before anything is made of its columns."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

# Three weeks at 100 Hz; far above real use, so that a wrong file is refused before it fills memory.
MAX_ROWS = 200_000_000
MAX_COLUMNS = 4096
MAX_TEXT_VALUES = 2_000_000_000
MAX_LOADED_BYTES = 1 << 30  # JSON and .npz cannot be read in pieces
MAX_LABELS = 100_000

# "date": seconds since 1970 on a local clock; "utc": the same with a stated zone; "clock": seconds
# of the day, or since a day that is not known; "text": indices into the labels.
Kind = Literal["number", "date", "utc", "clock", "text"]

_GLANCED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Column:
    """One column. NaN marks a missing value."""

    name: str  # empty where the file gives none
    values: Array
    position: int  # from 1
    kind: Kind = "number"
    unit: str = ""  # from a row of units, or from the cells
    group: str = ""  # from a row above the names
    labels: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        """What messages and channels call it."""
        return self.name or f"column {self.position}"

    def glance(self) -> Array:
        """The first values that are present: enough to tell what a column is, however long."""
        values = np.asarray(self.values[:_GLANCED_ROWS], float)
        return values[np.isfinite(values)]

    def is_constant(self) -> bool:
        """Whether it never holds two different values."""
        if len(np.unique(self.glance())) > 1:
            return False
        return not len(self.values) or not np.fmin.reduce(self.values) < np.fmax.reduce(self.values)

    def label(self, value: float) -> str:
        """A value as the name of a unit, a sensor or an activity."""
        return self.labels[int(value)] if self.kind == "text" else f"{value:.15g}"


@dataclass(frozen=True)
class Table:
    """Columns, which differ in length only where each holds a unit's spikes."""

    columns: list[Column]
    notes: list[str] = field(default_factory=list)  # the lines above the data
    name: str = ""  # the key or label under which the file holds it

    def rows(self, chosen: Array, name: str) -> "Table":
        """Some of the rows, as a table of their own."""
        columns = [replace(column, values=column.values[chosen]) for column in self.columns]
        return Table(columns, self.notes, name)


def check_size(amount: float, limit: float, what: str) -> None:
    """Refuse a table beyond a limit."""
    if amount > limit:
        raise InputError(
            f"The table has about {amount:,.0f} {what}, and the limit is {limit:,.0f}. Check that "
            "it is the right file, or split it."
        )


def is_rising(values: Array, share: float = 0.9) -> bool:
    """Whether values go up as times do: ``share`` of their changes, which allows for restarts."""
    steps = np.diff(values)
    rises = np.count_nonzero(steps > 0)
    return bool(rises > 0 and rises >= share * np.count_nonzero(steps))


def is_whole(values: Array) -> bool:
    """Whether all values are whole numbers."""
    return bool((values == np.round(values)).all())
