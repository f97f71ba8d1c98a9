"""Threads across channels and units. Kernels release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from oscitrack.processing.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds a piece of data, so memory grows with their number.
_MOST_BY_DEFAULT = 8


def thread_count(threads: int | None) -> int:
    """The number of threads to use: as asked, or one for each core up to eight."""
    if threads is None:
        return min(os.cpu_count() or 1, _MOST_BY_DEFAULT)
    if not isinstance(threads, int) or threads < 1:
        raise InputError(f"threads must be a whole number of at least 1, but got {threads!r}.")
    return threads


def map_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> list[Result]:
    """Apply a function to each item, keeping their order."""
    work = list(items)
    workers = min(thread_count(threads), len(work))
    if workers <= 1:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(workers)
    try:
        context = copy_context()  # so that notices reach whoever collects them
        return list(pool.map(lambda item: context.copy().run(function, item), work))
    finally:
        pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for the whole queue
