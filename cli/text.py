"""Plain text for the terminal."""

from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """A name from a file, with any control character spelt out so that it cannot act."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def print_columns(rows: Iterable[Sequence[object]]) -> None:
    """Print indented rows with their columns aligned."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(("  " + "  ".join(padded)).rstrip())
