"""Lines as a serial monitor shows them: ``12:00:01.250 -> x:0.1, y:0.2``, made into plain rows."""

import re
from collections.abc import Iterator
from itertools import chain

from oscitrack.neo_adapters.reading.tables.layout import sampled
from oscitrack.processing.errors import notify

_ARROW = re.compile(r"^(\d\d:\d\d:\d\d\.\d+) -> ", re.MULTILINE)
_PAIR = re.compile(r"\b([A-Za-z]\w{0,30}) {0,4}[:=] {0,4}([-+]?\d[\d.]{0,30}(?:[eE][-+]?\d+)?)")
_BETWEEN = re.compile(r"[ \t,;|]+")


def as_plain_rows(first: str, later: Iterator[str]) -> Iterator[str]:
    """The chunks of any text, rewritten only if it has this form."""
    chunks = chain([first], later)
    lines = [line[:1000] for line in sampled(first[:200_000].split("\n"))]
    has_arrow = 2 * sum(bool(_ARROW.match(line)) for line in lines) > len(lines)
    keys = [_keys(line) for line in lines]
    names = max(keys, key=keys.count, default=[])
    if names and keys.count(names) > 0.8 * len(keys):
        yield from _named_rows(chunks, names, has_arrow)
    elif has_arrow:
        mark = next((mark for mark in "\t;," if mark in lines[0]), " ")
        yield from (_ARROW.sub(rf"\1{mark}", text) for text in chunks)
    else:
        yield from chunks


def _keys(line: str) -> list[str]:
    """The names in a line that holds nothing but named numbers."""
    rest = _PAIR.sub("", _ARROW.sub("", line))
    return [] if _BETWEEN.sub("", rest) else [name for name, _ in _PAIR.findall(line)]


def _named_rows(chunks: Iterator[str], names: list[str], has_arrow: bool) -> Iterator[str]:
    rows, left_out = [["clock"] * has_arrow + names], 0
    for text in chunks:
        for line in text.split("\n"):
            if _keys(line[:1000]) == names:
                rows.append(_ARROW.findall(line) + [value for _, value in _PAIR.findall(line)])
            else:
                left_out += bool(line.strip())
        yield "".join("\t".join(row) + "\n" for row in rows)
        rows = []
    if left_out:
        notify(f"{left_out} of the lines do not hold {', '.join(names)}, and were left out.")
