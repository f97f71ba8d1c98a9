import errno

import pytest

from oscitrack import InputError
from oscitrack.neo_adapters.results.atomic import atomic_path


def test_the_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "a.txt"
    with atomic_path(target) as partial:
        partial.write_text("whole")
        assert not target.exists()
    assert target.read_text() == "whole"
    assert list(tmp_path.iterdir()) == [target]


def test_nothing_is_overwritten_unasked(tmp_path):
    target = tmp_path / "a.txt"
    target.write_text("earlier")
    with pytest.raises(InputError, match="overwrite"), atomic_path(target):
        pass
    assert target.read_text() == "earlier"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "full"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_the_earlier_file(tmp_path, failure, raised):
    target = tmp_path / "a.txt"
    target.write_text("earlier")
    with pytest.raises(raised), atomic_path(target, overwrite=True) as partial:
        partial.write_text("ha")
        raise failure
    assert target.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [target]
