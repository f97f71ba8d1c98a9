"""The zip files that phone apps share, with a table for each sensor."""

import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import neo

from oscitrack.neo_adapters.reading.tables.block import table_block
from oscitrack.neo_adapters.reading.tables.options import TableOptions
from oscitrack.neo_adapters.reading.tables.table import check_size
from oscitrack.processing.errors import InputError, notify

_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl"}
_MAX_TABLES = 200
_MAX_UNPACKED_BYTES = 8 << 30


def archive_blocks(path: Path, options: TableOptions) -> list[neo.Block]:
    """A Block for each table of the archive, as for a folder of them."""
    blocks, failures = [], []
    try:
        with zipfile.ZipFile(path) as archive:
            for member in _tables_in(archive):
                try:
                    blocks.append(_member_block(archive, member, options))
                except InputError as error:
                    failures.append((member.file_size, str(error)))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise InputError(f"Could not read {path.name}: {error} Unpack it, and try that.") from None
    if not blocks:
        raise InputError(f"{path.name}: {max(failures)[1]}")
    for _, message in failures:
        notify(f"A table in {path.name} was left out. {message}")
    for block in blocks:
        block.file_origin = str(path)
    return blocks


def _tables_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Those nearest the top: folders below them hold descriptions of the device."""
    names = {member: PurePosixPath(member.filename) for member in archive.infolist()}
    depths = {
        member: len(name.parts)
        for member, name in names.items()
        if name.suffix.lower() in _TEXT_SUFFIXES and not name.name.startswith(".")
    }
    if not depths:
        raise InputError("it holds no CSV, text or JSON table.")
    top = min(depths.values())
    members = [member for member, depth in depths.items() if depth == top]
    check_size(len(members), _MAX_TABLES, "files")
    check_size(sum(member.file_size for member in members), _MAX_UNPACKED_BYTES, "bytes")
    return sorted(members, key=lambda member: member.filename)


def _member_block(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, options: TableOptions
) -> neo.Block:
    name = PurePosixPath(member.filename)
    with tempfile.TemporaryDirectory(prefix="oscitrack-") as folder:
        unpacked = Path(folder, f"table{name.suffix}")  # the member's name never becomes a path
        with archive.open(member) as source, unpacked.open("wb") as target:
            shutil.copyfileobj(source, target)
        return table_block(unpacked, options, name.name)
