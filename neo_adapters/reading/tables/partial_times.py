"""Times that a table gives in parts: seconds beside their fraction, or the step from row to row."""

import re
from dataclasses import replace

import numpy as np

from oscitrack.neo_adapters.reading.tables.clock import find_time_column
from oscitrack.neo_adapters.reading.tables.header import stated_rate
from oscitrack.neo_adapters.reading.tables.names import meaning_of, words_of
from oscitrack.neo_adapters.reading.tables.options import TableOptions
from oscitrack.neo_adapters.reading.tables.table import Column, Table, is_rising, is_whole
from oscitrack.processing.errors import notify

_FRACTIONS = {
    r"\b(nano(sec(ond)?)?s?|nsecs?|ns)$": 1e9,
    r"\b(micro(sec(ond)?)?s?|usecs?|us)$": 1e6,
    r"\b(milli(sec(ond)?)?s?|msecs?|ms)$": 1e3,
}
_STEP = re.compile(r"^(dt|delta ?t(ime)?|time ?(diff\w*|delta|step)|interval)\b")


def with_whole_times(table: Table, options: TableOptions) -> Table:
    """The table with one column of times in place of its parts, if it has such."""
    if options.time_column is not None:
        return table
    for column in table.columns:
        if column.kind != "number" or not len(values := column.glance()) or values.min() < 0:
            continue
        words = words_of(column.name)
        for pattern, per_second in _FRACTIONS.items():
            wraps = values.max() < per_second and np.diff(values).min(initial=0) < -per_second / 2
            if wraps and re.search(pattern, words) and (seconds := _whole_seconds(table, column)):
                whole = replace(
                    seconds, values=seconds.values + column.values / per_second, unit="s"
                )
                return _replaced(table, seconds, whole, column)
        has_rate = options.sampling_rate or stated_rate(table.notes)
        if _STEP.match(words) and not has_rate and not find_time_column(table, options):
            notify(f"The times were added up from the steps in {column.title}.")
            sums = np.cumsum(np.nan_to_num(column.values, nan=float(np.median(values))))
            unit = meaning_of(column).unit
            scale, name = (
                (unit.scale, "time (s)") if unit and unit.measures == "time" else (1, "time")
            )
            return _replaced(table, column, Column(name, (sums - sums[0]) * scale, column.position))
    return table


def _whole_seconds(table: Table, fraction: Column) -> Column | None:
    """The nearest column to the left that counts seconds."""
    for column in reversed(table.columns[: table.columns.index(fraction)]):
        is_time = column.kind != "number" or meaning_of(column).is_time
        if column.kind != "text" and (is_time or re.search(r"\bsecs?$", words_of(column.name))):
            values = column.glance()
            if is_whole(values) and is_rising(values) and 1 in np.diff(values):
                return column
    return None


def _replaced(table: Table, old: Column, new: Column, dropped: Column | None = None) -> Table:
    kept = [new if column is old else column for column in table.columns if column is not dropped]
    return replace(table, columns=kept)
