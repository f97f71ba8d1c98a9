"""What oscitrack raises and warns with when the cause lies in the input."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTORS: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """Something was assumed, corrected or left out, and the work went on."""


def notify(message: str) -> None:
    """Tell the user what was assumed or corrected. ``run`` lists these in its report."""
    for notices in _COLLECTORS.get():
        if message not in notices:
            notices.append(message)
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Gather each distinct notice that is given inside the block. They are still warned of."""
    notices: list[str] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), notices))
    try:
        yield notices
    finally:
        _COLLECTORS.reset(token)
