"""The CSV tables and summary.json."""

import csv
import json
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from oscitrack.neo_adapters.results.model import Results, Row, table_rows
from oscitrack.neo_adapters.results.nix_layout import FORMAT_VERSION

CONDITIONS_NAME = "conditions.csv"
_NAMES = {  # they stay text, even where they look like numbers
    *("recording", "subject", "condition", "group", "block", "segment", "source", "marks", "label")
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, rows: Callable[[], Iterable[Row]], if_empty: Sequence[str] = ()) -> None:
    """Write rows, which are gone through twice, or else the header ``if_empty``."""
    _write_rows(path, rows(), _columns_of(rows()) or if_empty)


def write_table(path: Path, results: Results, name: str, if_empty: Sequence[str]) -> None:
    """As `write_csv`, for one of the results' tables."""
    columns = _columns_of(table_rows(results, name, most_events=1))  # events are all alike
    _write_rows(path, table_rows(results, name), columns or if_empty)


def _columns_of(rows: Iterable[Row]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(rows)))


def _write_rows(path: Path, rows: Iterable[Row], columns: Sequence[str]) -> None:
    # With the byte-order mark, Excel reads µ and users' names rightly.
    with path.open("w", newline="", encoding="utf-8-sig", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, map(row.get, columns)) for row in rows)


def read_csv(path: Path) -> list[Row]:
    """The rows that `write_csv` wrote."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        rows = csv.DictReader(file, restval="")
        return [{name: _value(name, row[name]) for name in row if name} for row in rows]


def summary_of(results: Results, tables: Sequence[str]) -> dict[str, Any]:
    """The content of summary.json."""
    return {
        "format_version": FORMAT_VERSION,
        "oscitrack_version": results.oscitrack_version,
        "recording": results.recording,
        **{name: list(table_rows(results, name)) for name in tables},
        "notices": results.notices,
        "settings": results.settings,
    }


def write_summary(path: Path, results: Results, tables: Sequence[str]) -> None:
    """Write strict JSON, in which an unknown value is null."""
    text = json.dumps(_without_nan(summary_of(results, tables)), indent=2, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else None
    if isinstance(value, str):
        # A spreadsheet would run a name such as =1+1 as a formula.
        return "'" + value if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return value


def _value(name: str, cell: str) -> str | float | bool | None:
    if name not in _NAMES:
        with suppress(ValueError):
            return float(cell)
        if cell in ("True", "False"):
            return cell == "True"
    is_guarded = cell.startswith("'") and _cell(cell[1:]) == cell
    return cell[1:] if is_guarded else cell or None


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
