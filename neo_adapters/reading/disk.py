"""Arrays on disk that are read by row.

Files are read and not mapped, because mapped pages count as the process's memory. Each read opens
its own handle, so any thread may call, and nothing keeps a user's file open or locked.
"""

from dataclasses import dataclass
from io import RawIOBase
from pathlib import Path
from typing import Any

import numpy as np

from oscitrack.neo_adapters.lazy import column_index
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

_BUFFER_BYTES = 1 << 19  # stays in a core's cache while a few columns are picked from it


@dataclass(frozen=True)
class DiskArray:
    """``length`` rows of ``width`` values, from byte ``offset`` of a file. It is a `ReadStored`."""

    path: Path
    dtype: np.dtype
    length: int
    width: int = 1
    offset: int = 0

    @classmethod
    def filling(cls, path: Path, dtype: Any, width: int = 1, offset: int = 0) -> "DiskArray":
        """As many whole rows as the file holds now."""
        kind = np.dtype(dtype)
        length = max(0, path.stat().st_size - offset) // (kind.itemsize * width)
        return cls(path, kind, length, width, offset)

    def __call__(self, start: int, stop: int, columns: Array) -> Array:
        chosen = column_index(columns)
        if isinstance(chosen, slice) and 2 * len(columns) >= self.width:
            return self.rows(start, stop)[:, chosen]
        values = np.empty((stop - start, len(columns)), self.dtype)
        step = max(1, _BUFFER_BYTES // (self.width * self.dtype.itemsize))
        buffer = np.empty((min(step, stop - start), self.width), self.dtype)
        with self._open(start) as file:
            for row in range(0, stop - start, step):
                part = buffer[: stop - start - row]
                self._fill(file, part)
                values[row : row + step] = part[:, chosen]
        return values

    def rows(self, start: int = 0, stop: int | None = None) -> Array:
        """Whole rows, shaped (rows, width)."""
        stop = self.length if stop is None else stop
        values = np.empty((stop - start, self.width), self.dtype)
        with self._open(start) as file:
            self._fill(file, values)
        return values

    def column(self, start: int = 0, stop: int | None = None) -> Array:
        """The first value of each row."""
        return self.rows(start, stop)[:, 0]

    def _open(self, row: int) -> RawIOBase:
        try:
            file = self.path.open("rb", buffering=0)
        except OSError as error:
            raise InputError(
                f"Could not read {self.path}: {error.strerror}. Check that it is still there "
                "and that you may read it."
            ) from error
        file.seek(self.offset + row * self.width * self.dtype.itemsize)
        return file

    def _fill(self, file: RawIOBase, values: Array) -> None:
        room = values.reshape(-1).view(np.uint8).data
        while len(room):
            count = file.readinto(room)
            if not count:
                raise InputError(f"{self.path} is shorter than when it was opened. Read it again.")
            room = room[count:]


def open_npy(path: Path) -> tuple[DiskArray, int]:
    """The rows that a .npy file really holds, and the number that its header states.

    They differ in a file that is still being written, or was cut short. Nothing is unpickled.
    """
    try:
        with path.open("rb") as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, by_column, dtype = np.lib.format.read_array_header_2_0(file)
            offset = file.tell()
    except OSError:
        raise
    except Exception as error:  # NumPy lets its tokenizer's errors through
        raise InputError(
            f"{path} is not a whole NumPy file ({error}). Copy it again from its source."
        ) from error
    width = int(np.prod(shape[1:]))
    if dtype.hasobject or width * dtype.itemsize <= 0 or (by_column and width > 1):
        raise InputError(
            f"{path} must hold plain numbers or text in rows, but holds {dtype} shaped {shape}. "
            "Python objects are never loaded, since that can run code."
        )
    return DiskArray.filling(path, dtype, width, offset), int(shape[0]) if shape else 1
