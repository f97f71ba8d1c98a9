"""What oscitrack raises and warns with when the cause lies in the input."""

import warnings


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the cure."""


class InputWarning(UserWarning):
    """Something was assumed, corrected or left out, and the work went on."""


def notify(message: str) -> None:
    """Tell the user what was assumed or corrected. ``run`` lists these in its report."""
    warnings.warn(message, InputWarning, stacklevel=3)
