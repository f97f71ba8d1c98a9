"""Users' keyword settings, checked against a method's dataclass."""

import math
from collections.abc import Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any, TypeVar

from oscitrack.processing.errors import InputError

Settings = TypeVar("Settings")


def settings_for(method: str, kind: type[Settings], given: Mapping[str, Any]) -> Settings:
    """The method's settings, refusing names that it does not have."""
    valid = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    unknown = [name for name in given if name not in valid]
    if unknown:
        raise InputError(
            f"The method {method!r} has no setting {unknown[0]!r}. Its settings are "
            f"{', '.join(valid)}."
        )
    return kind(**given)


def check_positive(settings: object, *names: str, zero: bool = False) -> None:
    """Refuse settings that are not plain positive numbers, or None where that is the default."""
    for name in names:
        value = getattr(settings, name)
        if value is None and getattr(type(settings), name) is None:
            continue
        number = float(value) if isinstance(value, Real) else math.nan
        if not (0 < number < math.inf or (zero and number == 0)):
            limit = "of at least 0" if zero else "above 0"
            raise InputError(f"{name} must be a plain number {limit}, but got {value!r}.")


def check_count(settings: object, name: str, lowest: int, highest: int) -> None:
    """Refuse a setting that is not a whole number within its limits."""
    value = getattr(settings, name)
    if not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        raise InputError(
            f"{name} must be a whole number from {lowest} to {highest}, but got {value!r}."
        )
