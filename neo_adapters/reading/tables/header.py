"""The lines above the data: names, units, groups of columns, and a stated sampling rate."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from oscitrack.neo_adapters.reading.tables.layout import SPACES, split
from oscitrack.neo_adapters.reading.tables.numbers import is_number
from oscitrack.neo_adapters.reading.tables.units import is_unit
from oscitrack.processing.errors import InputError

_HEADER_ROWS = 4
_LONGEST_NAME = 200
_NUMBER = r"(\d{1,9}(?:[.,]\d+)?(?:e[-+]?0?\d\d?)?)"
_RATE = re.compile(
    r"(?:(?:sampl\w{0,3}|update|measurement|output|frame|data)[ _]?(?:rate|freq)[a-z]*"
    rf"|^\W*(?:fs|sfreq|srate|rate)|\bfs)(?:[ _(\[]+(k?hz)[)\]]?)?[\s:=,;\"]+{_NUMBER} ?(k?hz)?"
    rf"|\bat {_NUMBER} ?(k?hz)"
)
_INTERVAL = re.compile(
    r"(?:(?:sampl\w{0,3}|update|logging|time)[ _]?(?:rate|freq\w*|interval|period|time|step)"
    r"|^\W*(?:interval|dt))(?:[ _(\[]+([muµ]?s)[)\]]?)?"
    rf"[\s:=,;\"]+{_NUMBER}(?: ?(?:([muµ]?s)(?:ec)?\b|(milli|micro|)seconds?))?"
)
_SECONDS_IN = {"s": 1.0, "": 1.0, "ms": 1e-3, "milli": 1e-3, "us": 1e-6, "µs": 1e-6, "micro": 1e-6}


class Heading(NamedTuple):
    """What stands above one column."""

    name: str = ""
    unit: str = ""
    group: str = ""


def find_headings(above: Sequence[str], separator: str, width: int) -> list[Heading]:
    """Each column's heading, from the rows of its width just above the data."""
    if keyed := _keyed_headings(above, separator, width):
        return keyed
    rows: list[list[str]] = []
    filled = [line for line in above[-20:] if re.search(r"\w", line) and not line.startswith("```")]
    for line in reversed(filled[-_HEADER_ROWS:]):
        cells = _header_cells(line, separator, width)
        if cells is None:
            break
        rows.append(cells)
    blank = [""] * width
    units = rows.pop(0) if len(rows) > 1 and _is_unit_row(rows[0]) else blank
    names = max(rows, key=lambda row: len(set(row) - {""}), default=blank)
    if 2 * sum(map(bool, names)) < width:  # a title, padded by a spreadsheet
        return [Heading()] * width
    groups = next(iter(rows[rows.index(names) + 1 :]), blank)
    for index in range(1, width):  # a merged cell fills only its first column
        groups[index] = groups[index] or groups[index - 1]
    return [Heading(*cells) for cells in zip(names, units, groups, strict=True)]


def stated_rate(notes: Sequence[str]) -> float | None:
    """The sampling rate in Hz that the lines above the data give."""
    for note in notes:
        text = note[:1000].lower()
        # Apps also write "Sampling rate: 10 ms".
        if (match := _INTERVAL.search(text)) and (
            unit := match[1] or match[3] or match[4]
        ) is not None:
            step_s = float(match[2].replace(",", ".")) * _SECONDS_IN[unit]
            if 0 < step_s < 1:
                return 1 / step_s
        elif match := _RATE.search(text):
            number = re.sub(r"(?<=\d),(?=000|250|500)(?=\d{3}$)", "", match[2] or match[4])
            rate_hz = float(number.replace(",", ".")) * (1e3 if "khz" in match.groups() else 1)
            if rate_hz > 0:
                return rate_hz
    return None


def check_header_fits(above: Sequence[str], first_row: Sequence[str], separator: str) -> None:
    """Refuse rows in which the comma both separates cells and marks decimals."""
    names = [cell for cell in split(above[-1], separator) if cell.strip()] if above else []
    are_whole = sum(bool(re.fullmatch(r"\s*-?\d+\s*", cell)) for cell in first_row)
    if separator == "," and len(names) > 2 and are_whole >= 2 * len(names) - 2:
        raise InputError(
            f"The header has {len(names)} names, but the rows have {len(first_row)} cells: commas "
            "seem to mark both decimals and columns. Export it again with a decimal point, or "
            "with semicolons between the columns."
        )


def _keyed_headings(above: Sequence[str], separator: str, width: int) -> list[Heading]:
    """LabChart begins each row with a key. Columns of times come first, and have no name."""
    rows = {cells[0]: cells[1:] for line in above[-20:] if (cells := split(line, separator))}
    names = [name.strip() for name in rows.get("ChannelTitle=", [])]
    if not 0 < len(names) <= width:
        return []
    units = [*rows.get("UnitName=", []), *[""] * len(names)]
    named = [Heading(name, unit.strip()) for name, unit in zip(names, units, strict=False)]
    return [Heading()] * (width - len(names)) + named


def _header_cells(line: str, separator: str, width: int) -> list[str] | None:
    line = re.sub(r"%\w+\((\w+)\)", r"\1", unicodedata.normalize("NFKC", line))  # %float(AccelX)
    if comment := re.match(r"\s*(?:(?:#+|//|%) *(?:[A-Za-z ]+: +)?|;Headers, *)", line):
        line = line[comment.end() :]
        line = line.strip('" ') if line.count('"') == 2 else line
    for mark in dict.fromkeys([separator, ",", "\t", SPACES] if comment else [separator]):
        cells = [cell.strip().strip("\"'")[:_LONGEST_NAME] for cell in split(line, mark)]
        if mark == SPACES and len(cells) > width:
            cells = re.findall(r"\S+(?: [(\[][^)\]]{0,20}[)\]])?", line)  # Time (s)
            cells = cells if len(cells) == width else re.split(r"\s{2,}|\t", line.strip())
        if len(cells) == width - 1 > 1:  # R leaves out the first name; loggers, a last separator
            cells = ["", *cells] if line.startswith('"') and mark == SPACES else [*cells, ""]
        fits = len(cells) == width or (len(cells) > width and mark != SPACES)
        if fits and 2 * sum(map(is_number, cells)) < len(cells) + (width > 2):
            return cells[:width]
    return None


def _is_unit_row(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(is_unit(cell) or cell[0] in "([" for cell in filled) >= len(filled) > 0
