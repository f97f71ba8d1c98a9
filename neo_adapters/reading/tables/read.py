"""The way in for tables. It imports nothing heavy, so that the command line can list its flags."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from oscitrack.neo_adapters.reading.tables.options import TableOptions

if TYPE_CHECKING:
    import neo

__all__ = ["TableOptions", "is_table", "read_table"]

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".json", ".jsonl", ".ndjson", ".npy", ".npz"}
_SUFFIXES |= {".zip", ".xls", ".xlsx"}  # a workbook is claimed so as to say how to convert it
_SNIFFED_BYTES = 4096


def is_table(path: str | os.PathLike[str]) -> bool:
    """Whether a file has a table's suffix or, under any other name, is mostly numbers as text.

    Tables also lie inside vendors' folders, so ask this after the formats that claim their files.
    """
    file = Path(path)
    if not file.is_file():
        return False
    if Path(file.name.lower().removesuffix(".gz")).suffix in _SUFFIXES:
        return True
    with file.open("rb") as stream:
        head = stream.read(_SNIFFED_BYTES)
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        head = head.decode("utf-16", "replace").encode()
    if any(byte < 9 for byte in head):
        return False
    last_lines = b"".join(b" ".join(head.splitlines()[-20:]).split())
    return sum(byte in b"0123456789+-.,;:" for byte in last_lines) > 0.8 * len(last_lines) > 0


def read_table(
    path: str | os.PathLike[str], options: TableOptions | None = None
) -> "list[neo.Block]":
    """Read each table as a Block: a lazy signal for each sensor, or a train for each unit."""
    from oscitrack.neo_adapters.reading.tables.archive import archive_blocks
    from oscitrack.neo_adapters.reading.tables.block import table_block

    file, options = Path(path), options or TableOptions()
    if file.suffix.lower() == ".zip":
        return archive_blocks(file, options)
    return [table_block(file, options, file.name)]
