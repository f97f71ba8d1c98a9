"""What we change in how Numba caches, and the way to our own compiler.

Most names here are private to Numba. Kernels work without any of it, and where Numba's names have
changed, it is left out.
"""

import hashlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

import numba
from numba.core.caching import IndexDataCacheFile
from numba.core.registry import CPUDispatcher

# The releases with which `numba_compiler` has been tried. To add one, run the tests with it.
_TRIED_NUMBAS = {(0, 68)}


def adapt(compiled: object, settings: Mapping[str, object]) -> None:
    """Make a new kernel quicker to compile, and its cache safe to share between processes."""
    if not isinstance(compiled, CPUDispatcher):  # NUMBA_DISABLE_JIT is set
        return
    with suppress(AttributeError):
        files = compiled._cache._cache_file
        files._load_index = partial(_index_or_nothing, files._load_index)
        if all(hasattr(files, name) for name in ("_data_name", "_save_data", "_save_index")):
            files.save = partial(_save, files)
    if numba.version_info.short in _TRIED_NUMBAS:
        from oscitrack.processing.numba_compiler import make_lean

        make_lean(compiled, settings)


def has_empty_cache(compiled: CPUDispatcher) -> bool:
    """Whether a kernel has a cache on disk, with no version of it in there yet."""
    try:
        return not compiled._cache._cache_file._load_index()
    except (AttributeError, OSError):
        return False


def _index_or_nothing(load: Callable[[], object]) -> object:
    """Numba unpickles a cache's index before it checks its age, so a renamed class would raise."""
    try:
        return load()
    except (AttributeError, ImportError):
        return {}


def _save(files: IndexDataCacheFile, key: object, data: object) -> None:
    """Name the code after its signature, and write it before the index lists it.

    Numba takes the next free number, and writes the index first. Two processes that compile at
    once, or one that is killed, could then leave a signature pointing at the wrong code.
    """
    name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:10], 16))
    files._save_data(name, data)
    files._save_index({**files._load_index(), key: name})
