"""Users' choices of channels and units: names, or positions from 1."""

from collections.abc import Sequence

from oscitrack.processing.errors import InputError

Selection = str | int | Sequence[str | int]

_NAMES_SHOWN = 24


def pick(
    selection: Selection, names: Sequence[str], option: str, groups: Sequence[str] = ()
) -> list[int]:
    """The indices into ``names`` that a selection stands for, in its own order.

    A selection is a list, or text with commas. Each item is a name, a position from 1, a range
    of positions such as ``5-7``, ``all`` or ``none``. An exact name wins over the other readings.
    ``groups`` gives each entry's stream, whose name stands for all its entries.
    """
    chosen: list[int] = []
    for item in items_of(selection, [*names, *groups]):
        if item in groups and item not in names:
            chosen += [index for index, group in enumerate(groups) if group == item]
        else:
            chosen += _indices(item, names, option)
    return list(dict.fromkeys(chosen))


def items_of(selection: Selection, names: Sequence[str] = ()) -> list[str | int]:
    """A selection as a list. Text is split at commas, unless the whole of it is a name."""
    if isinstance(selection, int) or selection in names:
        return [selection]  # type: ignore[list-item]
    if isinstance(selection, str):
        return [item.strip() for item in selection.split(",") if item.strip()]
    return list(selection)


def _indices(item: str | int, names: Sequence[str], option: str) -> list[int]:
    text = str(item)
    if isinstance(item, str):
        if exact := [index for index, name in enumerate(names) if name == text]:
            return exact
        if text.lower() in ("all", "none"):
            return list(range(len(names))) if text.lower() == "all" else []
        if loose := [index for index, name in enumerate(names) if name.lower() == text.lower()]:
            return loose
    first, dash, last = text.partition("-")
    last = last if dash else first
    if first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= len(names):
        return list(range(int(first) - 1, int(last)))
    asker = f"{option.lstrip('-')} ({option})"  # as a keyword, and as a flag
    if not names:
        raise InputError(f"{asker} asks for {text!r}, but there is nothing of that kind here.")
    listed = ", ".join(names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
    raise InputError(
        f"{asker} asks for {text!r}, which is neither a name here nor a position from 1 to "
        f"{len(names)}. Choose from: {listed}."
    )
