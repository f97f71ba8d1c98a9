"""How delimited text is laid out: its separator, its width, and where the data begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from oscitrack.neo_adapters.reading.tables.cells import CellType, cell_type, column_type
from oscitrack.neo_adapters.reading.tables.options import TableOptions, cure
from oscitrack.processing.errors import InputError

COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|//|%|```)")
SPACES = " "  # any run of white space
_SEPARATORS = ("\t", ";", ",", "|")
_ANNOTATED = re.compile(r"[a-z.]{0,8}[ ~<>≈]-?\d+[.,]\d+")  # about 0.5: bad data, but no header
_SAMPLED_LINES = 40
_SAMPLED_CHARACTERS = 400


@dataclass(frozen=True)
class Layout:
    """What the first lines show."""

    separator: str
    start: int  # the index of the first line of data
    width: int


def split(line: str, separator: str) -> list[str]:
    """A line's cells. Each line stands alone, so that a stray quote cannot swallow the rest."""
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        line = line.strip().replace("\t", " ")
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split(separator)


def sampled(lines: Sequence[str]) -> list[str]:
    """Lines with digits, from the second half, where a long preamble has ended."""
    filled = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    late = filled[len(filled) // 2 :] if len(filled) > 8 else filled
    return late[:: max(1, len(late) // _SAMPLED_LINES)]


def find_separator(lines: Sequence[str], options: TableOptions) -> str:
    """The separator that leaves the most digits in cells that are numbers or times."""
    sample = [line[:_SAMPLED_CHARACTERS] for line in sampled(lines)]
    present = [
        mark for mark in _SEPARATORS if 4 * sum(mark in line for line in sample) > len(sample)
    ]
    if "," in present and _comma_marks_decimals(lines, options):
        present.remove(",")
    # A tab that is not there stands for a single column. Labels hold spaces, so those must lead.
    scores = {mark: _score(sample, mark) for mark in present or ["\t"]}
    scores[SPACES] = _score(sample, SPACES) - 0.1
    return max(scores, key=scores.__getitem__)


def find_layout(lines: Sequence[str], separator: str) -> Layout:
    """Find the first line from which on the lines look like the late ones."""
    rows = [split(line, separator) for line in sampled(lines)]
    widths: Counter[int] = Counter()
    for row in rows:
        widths[len(row)] += sum(cell_type(cell) not in ("text", "missing") for cell in row[:20])
    if not widths.total():
        raise InputError(
            "No rows of numbers were found. A table needs one sample or one spike a line."
        )
    width = widths.most_common(1)[0][0]
    usual = [row[:20] for row in rows if len(row) == width]
    types = [column_type(cells) for cells in zip(*usual, strict=True)]
    run: list[int] = []
    for index, line in enumerate(lines):
        cells = [] if COMMENT.match(line) else split(line, separator)
        if not any(cell.strip() for cell in cells):
            continue
        if _is_data(cells, types):
            run.append(index)
        elif len(run) < 2 or len(cells) > 1 or width > 1:
            run = []
        if len(run) == 4:
            break
    if not run:
        raise InputError("No rows of numbers were found below the header.")
    # Where each column holds a unit's spikes, the first rows are the widest.
    first_width = min(len(split(lines[index], separator)) for index in run)
    return Layout(separator, run[0], max(width, first_width))


def _is_data(cells: Sequence[str], types: Sequence[CellType]) -> bool:
    if 2 * len(cells) <= len(types) or cells[0].endswith("="):
        return False
    found = [
        "number" if len(types) > 1 and _ANNOTATED.fullmatch(cell) else cell_type(cell)
        for cell in cells[: len(types)]
    ]
    fits = [
        here == ("number" if usual == "missing" else usual)
        for here, usual in zip(found, types, strict=False)
        if usual != "text" and here != "missing"
    ]
    if fits:
        return 2 * sum(fits) > len(fits)
    return "text" not in found and any(re.search("[a-zA-Z]", cell) for cell in cells)  # all NaN


def _score(lines: Sequence[str], separator: str) -> float:
    read = total = 0
    for line in lines:
        for cell in split(line, separator):
            digits = sum(map(str.isdigit, cell))
            total += digits
            read += digits * (cell_type(cell) != "text")
    return read / max(total, 1)


def _comma_marks_decimals(lines: Sequence[str], options: TableOptions) -> bool:
    """Whether lines such as ``3,75`` are one column, not two of whole numbers."""
    sample = [line.strip() for line in sampled(lines)]
    single = [line for line in sample if re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line)]
    if len(single) < 0.8 * len(sample):
        return False
    if options.decimal_mark:
        return options.decimal_mark == "comma"
    if any(re.search(r",0\d|^-0,|^[^,]*$|[eE]", line) for line in single):
        return True
    header = [line for line in lines[:200] if re.search("[a-zA-Z]", line)]
    if header:
        return "," not in header[-1]
    # The second of two columns would rise as times do, or be a few units' numbers.
    after = [int(line.partition(",")[2][:18]) for line in single]
    if sum(b < a for a, b in pairwise(after)) <= len(after) / 4 or 2 * len(set(after)) < len(after):
        return False
    raise InputError(
        f"A line such as {single[0]!r} could be one number or two. Give "
        f"{cure('decimal_mark', 'comma')} for one, or point for two."
    )
