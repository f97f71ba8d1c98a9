"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np

from oscitrack.neo_adapters.reading.tables.table import (
    MAX_COLUMNS,
    MAX_LOADED_BYTES,
    Column,
    Table,
    check_size,
)
from oscitrack.processing.errors import InputError, notify
from oscitrack.processing.estimate import Array

_DAMAGE = (ValueError, TypeError, SyntaxError, TokenError, OverflowError, RuntimeError)
_MAX_ARCHIVE_BYTES = 4 * MAX_LOADED_BYTES


def read_arrays(path: Path) -> Table:
    """A table from one array, which stays on disk, or from an archive's arrays."""
    try:
        arrays = _load(path)
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(f"This is not a whole NumPy file ({error}). Save it again.") from None
    notes = [f"{key}: {array.item()}" for key, array in arrays.items() if key and array.size == 1]
    columns: list[Column] = []
    for key, array in arrays.items():
        if array.size != 1:
            for name, values in _vectors(key, array):
                columns.append(_column(name, values, len(columns) + 1))
                check_size(len(columns), MAX_COLUMNS, "columns or more")
    return Table(columns, notes)


def _load(path: Path) -> dict[str, Array]:
    with path.open("rb") as stream:
        if stream.read(2) != b"PK":
            stream.seek(0)
            if _declared_bytes(stream) > path.stat().st_size - stream.tell():
                raise ValueError("it is shorter than its header says")
            return {"": np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))}
    arrays, size = {}, 0
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        check_size(len(members), MAX_COLUMNS, "arrays")
        for member in members:
            with archive.open(member) as stream:
                size += _declared_bytes(stream)
        check_size(size, _MAX_ARCHIVE_BYTES, "bytes of arrays")
        for member in members:
            with archive.open(member) as stream:
                arrays[member[:-4]] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _declared_bytes(stream: IO[bytes]) -> int:
    npy = np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, which are never loaded, since that can run code. "
            "Save plain arrays, such as one for each unit: numpy.savez(path, **times_by_unit)."
        )
    return math.prod(shape) * max(1, dtype.itemsize)


def _vectors(key: str, array: Array) -> Iterator[tuple[str, Array]]:
    key = "" if key.startswith("arr_") else key  # savez's own names
    if array.dtype.names:
        for name in array.dtype.names:
            yield from _vectors(name, array[name])
        return
    array = np.atleast_1d(array.squeeze())
    if array.ndim > 2:
        raise InputError(
            f"The array {key} has the shape {array.shape}. Save one recording a file, shaped "
            "(samples,) or (samples, channels).".replace("  ", " ")
        )
    if array.ndim == 1:
        yield key, array
        return
    if array.shape[1] > array.shape[0] > 0:
        notify(f"The array shaped {array.shape} was read as {array.shape[0]} channels.")
        array = array.T
    for index, values in enumerate(array.T):
        yield f"{key} {index + 1}" if key else "", values


def _column(name: str, values: Array, position: int) -> Column:
    kind = values.dtype.kind
    if kind in "iufb":
        return Column(name, values, position)
    if kind in "Mm" and np.datetime_data(values.dtype)[0] in ("s", "ms", "us", "ns"):
        since = values - np.datetime64(0, "s") if kind == "M" else values
        return Column(
            name, since / np.timedelta64(1, "s"), position, "date" if kind == "M" else "clock"
        )
    if kind in "US":
        labels, codes = np.unique(values, return_inverse=True)
        texts = (label.decode(errors="replace") if kind == "S" else str(label) for label in labels)
        return Column(name, codes.astype(float), position, "text", labels=tuple(texts))
    raise InputError(f"It holds values of type {values.dtype}. Save real numbers.")
