"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

from oscitrack.neo_adapters.reading.tables.units import is_unit

_MISSING = {"", "-", "--", "?", ".", "na", "n/a", "nan", "-nan", "null", "none", "nil", "<na>"}
_MISSING |= {"inf", "-inf", "+inf", "infinity", "-infinity", "∞", "-∞", "nat"}
_LONGEST = 64
_MINUS_SIGNS = str.maketrans("−–‒’", "---'")


def _grammar(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|\d+"
    return re.compile(
        rf"(?P<before>[-+(]?)(?P<whole>{whole}|(?=[{mark}]\d))(?:[{mark}](?P<fraction>\d*))?"
        r"(?:[eEdD](?P<exponent>[-+]?\d+))?(?P<after>[-)]?) ?(?P<unit>[^\d\s;].*?)?;?",
        re.ASCII,
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def is_missing(cell: str) -> bool:
    """Whether a cell says that it has no value, as spreadsheets' errors such as #N/A do."""
    text = cell.strip().lower()
    return text in _MISSING or (text[0] == "#" and (text[-1] in "!?" or text == "#n/a"))


def parse_number(cell: str, mark: str) -> tuple[float, str] | None:
    """A cell's value and the unit typed beside it, or None if it is no number."""
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_MINUS_SIGNS)
    match = _GRAMMARS[mark].fullmatch(cell.strip())
    if not match or (match["unit"] and not is_unit(match["unit"])):
        return None
    sign = {"": 1, "+": 1, "-": -1, "()": -1}.get(match["before"] + match["after"])
    if sign is None:
        return None
    whole = re.sub(r"\D", "", match["whole"])
    value = float(f"0{whole}.{match['fraction'] or 0}e{match['exponent'] or 0}")
    return sign * value, match["unit"] or ""


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(parse_number(cell, mark) for mark in _GRAMMARS)


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells prove. ``1,234`` proves neither."""
    lead = 0
    for cell in cells:
        lead += bool(parse_number(cell, ".")) - bool(parse_number(cell, ","))
    return "." if lead > 0 else "," if lead < 0 else None


def number_or_nan(cell: str, mark: str, unit: str = "") -> float:
    """A cell's value. One in another unit than its column's is no value."""
    if (mark == "." or "." not in cell) and "_" not in cell:
        try:
            return float(cell if mark == "." else cell.replace(",", "."))
        except ValueError:
            pass
    parsed = parse_number(cell, mark) if cell else None
    return parsed[0] if parsed and parsed[1] in ("", unit) else math.nan
