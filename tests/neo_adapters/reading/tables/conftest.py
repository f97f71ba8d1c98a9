import warnings

import pytest

from oscitrack.neo_adapters.reading.tables.read import TableOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Read a path, or text or bytes as a file. The notices end up in ``read.notices``."""

    def read(source, name="table.csv", **options):
        path = source
        if isinstance(source, str | bytes):
            path = tmp_path / name
            path.write_bytes(source.encode() if isinstance(source, str) else source)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            (block,) = read_table(path, TableOptions(**options))
        read.notices = "\n".join(str(notice.message) for notice in caught)
        return block

    return read
