"""Several tables in one: rows that take turns, or columns that each have their own times."""

import re
from dataclasses import replace

import numpy as np

from oscitrack.neo_adapters.reading.tables.names import meaning_of, sensor_named, words_of
from oscitrack.neo_adapters.reading.tables.options import TableOptions, cure
from oscitrack.neo_adapters.reading.tables.table import Column, Table
from oscitrack.processing.errors import InputError

_SOURCE = re.compile(r"^(sensor|device|source|stream|imu|side|hand|type)( ?(type|name|id))?$")
_MOST_SOURCES = 64


def split_table(table: Table, options: TableOptions) -> list[Table]:
    """Tables that each have one clock."""
    parts = _by_source(table)
    if options.time_column is not None:
        return parts
    return [own for part in parts for own in _by_clock(part)]


def _by_source(table: Table) -> list[Table]:
    """A table for each sensor or device, where a column says whose each row is."""
    if len({len(column.values) for column in table.columns}) > 1:
        lengths = ", ".join(f"{c.title}: {len(c.values)}" for c in table.columns[:8])
        raise InputError(
            f"The columns differ in length ({lengths}). If each holds a unit's spike times, give "
            f"{cure('content', 'spikes')}."
        )
    for column in table.columns:
        names_sensors = any(
            sensor_named(words_of(label)) for label in column.labels[:_MOST_SOURCES]
        )
        if not (_SOURCE.match(meaning_of(column).words) or names_sensors):
            continue
        values = np.unique(column.values[np.isfinite(column.values)])
        if 1 <= len(values) <= min(_MOST_SOURCES, len(column.values) / 4):
            rest = Table([other for other in table.columns if other is not column], table.notes)
            prefix = "" if column.kind == "text" else f"{column.title} "
            return [rest.rows(column.values == v, prefix + column.label(v)) for v in values]
    return [table]


def _by_clock(table: Table) -> list[Table]:
    """Delsys puts each channel after its own times, so slower channels end in an earlier row."""
    clocks = [column for column in table.columns if _is_clock(column)]
    if len(clocks) < 2 or clocks[0] is not table.columns[0]:
        return [table]
    lengths = {clock: int(np.nanargmax(clock.values)) + 1 for clock in clocks}
    spans = [clock.values[length - 1] - clock.values[0] for clock, length in lengths.items()]
    # Equal rows are one clock in several forms. Equal spans in other rows are several rates.
    if min(lengths.values()) > 0.99 * max(lengths.values()) or not min(spans) > 0.9 * max(spans):
        return [table]
    groups: dict[int, list[Column]] = {}
    length = 0
    for column in table.columns:
        length = lengths.get(column, length)
        if column not in lengths or length not in groups:
            groups.setdefault(length, []).append(replace(column, values=column.values[:length]))
    return [Table(columns, [], table.name) for columns in groups.values()]


def _is_clock(column: Column) -> bool:
    first = column.values[:10]
    is_rising = len(first) == 10 and bool((np.diff(first) > 0).all())
    return column.kind == "number" and is_rising and meaning_of(column).is_time
