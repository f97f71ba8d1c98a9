"""Neo's `NixIO`, made quicker where results are large. The file has the same layout.

It uses h5py's low-level calls, since the usual ones take several times as long as HDF5 itself.
"""

import uuid
from collections.abc import Iterable, Mapping

import h5py
import neo
import nixio
import numpy as np
from h5py import h5a, h5d, h5g, h5o, h5p, h5s, h5t
from neo.io import NixIO
from neo.io.nixio import ARRAYANNOTATION
from neo.io.proxyobjects import AnalogSignalProxy
from nixio.hdf5.h5dataset import H5DataSet

from oscitrack.processing.estimate import Array

_TEXT, _BYTES, _SCALAR = h5py.string_dtype(), h5py.string_dtype("ascii"), h5s.create(h5s.SCALAR)
_TYPES = {"b": np.bool_, "i": np.int64, "f": np.float64, "U": _TEXT}
_BLANK = "oscitrack-blank"  # a data array with no data, which is copied and then removed
_CHUNK_BYTES = 1 << 20


class NixWriter(NixIO):
    """nixio checks a column's values one by one, and takes milliseconds for each array."""

    def write_arrays(self, block: nixio.Block, kind: str, arrays: Mapping[str, Array]) -> None:
        """Add plain arrays to a block. There must be at least one."""
        (name, values), *others = arrays.items()
        _write_alike(block.create_data_array(name, kind, data=values), others)

    def _write_property(self, section: nixio.Section, name: str, v: object) -> nixio.Property:
        is_plain = type(v) in (np.ndarray, bool, int, float) or (type(v) is str and v != "")
        column = np.atleast_1d(np.asarray(v)) if is_plain else np.empty(0)
        if column.ndim != 1 or not len(column) or column.dtype.kind not in _TYPES:
            return super()._write_property(section, name, v)
        nixio.util.check_entity_name(name)
        parent = section._h5group.open_group("properties", True).group
        dataset = _write_data(parent.id, name, column.astype(_TYPES[column.dtype.kind]))
        now = nixio.util.time_to_str(nixio.util.now_int())
        texts = {"name": name, "entity_id": str(uuid.uuid4()), "created_at": now, "updated_at": now}
        for key, text in texts.items():
            value = np.array(text, _TEXT if isinstance(text, str) else _BYTES)
            h5a.create(dataset, key.encode(), _type_of(value), _SCALAR).write(value)
        return nixio.Property(self.nix_file, section, H5DataSet(parent, name))

    def _write_analogsignal(
        self, anasig: neo.AnalogSignal, nixblock: nixio.Block, nixgroup: nixio.Group
    ) -> None:
        """Neo writes the first channel, which is the pattern for the others."""
        if anasig.shape[1] < 2:
            super()._write_analogsignal(anasig, nixblock, nixgroup)
            return
        whole = anasig.load() if isinstance(anasig, AnalogSignalProxy) else anasig
        rows, clock = whole.magnitude.T, {"t_start": whole.t_start}
        first = neo.AnalogSignal(rows[0], whole.units, sampling_rate=whole.sampling_rate, **clock)
        first.name, first.description = anasig.name, anasig.description
        first.annotations.update(anasig.annotations)
        super()._write_analogsignal(first, nixblock, nixgroup)
        stem = first.annotations["nix_name"]
        pattern = nixblock.data_arrays[f"{stem}.0"]
        for name, values in anasig.array_annotations.items():
            self._write_property(pattern.metadata, name, values).type = ARRAYANNOTATION
        others = ((f"{stem}.{index}", rows[index]) for index in range(1, len(rows)))
        _write_alike(pattern, others, nixgroup._h5group.group["data_arrays"])


def _write_alike(
    pattern: nixio.DataArray, arrays: Iterable[tuple[str, Array]], members: h5py.Group | None = None
) -> None:
    """Data arrays with the pattern's type, unit, dimensions and metadata, beside it in its block.

    ``members`` lists the arrays of a NIX group, which they join.
    """
    source, block = pattern._h5group.group, pattern._h5group._parent
    blank = block.create_group(_BLANK, track_order=True)
    blank.attrs.update(source.attrs)
    if "dimensions" in source:
        blank.copy(source["dimensions"], "dimensions")
    metadata = source.get("metadata")
    for name, values in arrays:
        h5o.copy(blank.id, b".", block.id, name.encode())
        group, identity = h5g.open(block.id, name.encode()), str(uuid.uuid4())
        for key, text in (b"name", name), (b"entity_id", identity):
            h5a.open(group, key).write(np.array(text, _TEXT))
        _write_data(group, "data", np.ascontiguousarray(values))
        if metadata is not None:
            h5o.link(metadata.id, group, b"metadata")
        if members is not None:
            h5o.link(group, members.id, identity.encode())
    del block[_BLANK]


def _write_data(group: h5g.GroupID, name: str, values: Array) -> h5d.DatasetID:
    """In chunks and free to grow, as NIX asks."""
    layout = h5p.create(h5p.DATASET_CREATE)
    pieces = 1 + values.nbytes // _CHUNK_BYTES
    layout.set_chunk(tuple(max(n, 1) for n in (-(-len(values) // pieces), *values.shape[1:])))
    layout.set_obj_track_times(False)
    space = h5s.create_simple(values.shape, (h5s.UNLIMITED,) * values.ndim)
    dataset = h5d.create(group, name.encode(), _type_of(values), space, dcpl=layout)
    dataset.write(h5s.ALL, h5s.ALL, values)
    return dataset


def _type_of(values: Array) -> h5t.TypeID:
    return h5t.py_create(values.dtype, logical=True)
