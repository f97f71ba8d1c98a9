"""What a user can say about a table where the file itself leaves it open."""

import codecs
from dataclasses import dataclass, field, fields
from typing import Any

from oscitrack.processing.checks import check_choice, check_rate
from oscitrack.processing.errors import InputError

CONTENTS = ("accelerometer", "gyroscope", "position", "velocity", "lfp", "spikes")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "samples")


def _option(help: str, type: type = str, choices: tuple[str, ...] | None = None) -> Any:
    return field(default=None, metadata={"help": help, "type": type, "choices": choices})


@dataclass(frozen=True)
class TableOptions:
    """Keywords of `read`, and flags. Each field's metadata holds its help, type and choices."""

    sampling_rate: float | None = _option("samples a second, where the file does not say", float)
    content: str | None = _option("what a table's unnamed columns hold", choices=CONTENTS)
    signal_unit: str | None = _option(
        "the unit of a table's values where it states none, such as g, m/s^2, deg/s, mm or uV"
    )
    time_column: str | None = _option("a table's time column: a name, a position from 1, or none")
    time_unit: str | None = _option("the unit of a table's times", choices=TIME_UNITS)
    decimal_mark: str | None = _option("a table's decimal mark", choices=("point", "comma"))
    encoding: str | None = _option("a table's text encoding, such as cp1251 or shift_jis")

    def __post_init__(self) -> None:
        if type(self.time_column) is int:
            object.__setattr__(self, "time_column", str(self.time_column))
        for option in fields(self):
            value, kind = getattr(self, option.name), option.metadata["type"]
            if value is None:
                continue
            if option.metadata["choices"]:
                check_choice(option.name, value, option.metadata["choices"])
            elif isinstance(value, bool) or not isinstance(
                value, str if kind is str else int | float
            ):
                expected = "text" if kind is str else "a number in Hz"
                raise InputError(f"{option.name} must be {expected}, but got {value!r}.")
        if self.sampling_rate is not None:
            check_rate(self.sampling_rate)
        if self.encoding is not None:
            _check_encoding(self.encoding)


def cure(name: str, example: str = "") -> str:
    """An option as a message names it, for both the command line and Python."""
    flag = f"--{name.replace('_', '-')} {example}".rstrip()
    return f"{flag} ({name}= in Python)"


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise InputError(
            f"encoding must name a text encoding, such as utf-8 or cp1252, but got {name!r}."
        ) from None
