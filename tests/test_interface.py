"""Programs that were written against a release keep working. Run this file to record additions."""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import pytest

import oscitrack as ot
from oscitrack.cli.main import build_parser

RECORD = Path(__file__).with_name("interface.json")


def parameters_of(function):
    """Each parameter's kind and default, and its place if it can be given by position."""
    described = {}
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_place = parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        text = f"position {place}" if by_place else parameter.kind.description
        if parameter.default is not parameter.empty:
            text += f" = {parameter.default}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            text += ", required"
        described[parameter.name] = text
    return described


def python_interface():
    for name in ot.__all__:
        item = getattr(ot, name)
        if inspect.isfunction(item):
            yield name, parameters_of(item)
        elif inspect.isclass(item):
            yield from class_interface(name, item)
        else:
            yield name, {}


def class_interface(name, item):
    fields = getattr(item, "_fields", None) or getattr(item, "__dataclass_fields__", {})
    is_record = dataclasses.is_dataclass(item) or issubclass(item, tuple | BaseException)
    fields = [field for field in fields if (name, field) != ("Results", "segments")]  # private
    yield name, dict.fromkeys(fields, "field") if is_record else parameters_of(item)
    for member, value in inspect.getmembers(item, lambda value: not inspect.isbuiltin(value)):
        if inspect.isfunction(value) and not member.startswith("_"):
            yield f"{name}.{member}", parameters_of(value)
        elif isinstance(value, property) and not member.startswith("_"):
            yield f"{name}.{member}", {}


def command_interface():
    actions = build_parser()._actions
    (commands,) = (a.choices for a in actions if isinstance(a, argparse._SubParsersAction))
    for name, parser in commands.items():
        flags = {}
        for action in parser._actions:
            takes = 1 if action.nargs is None else action.nargs
            text = f"takes {takes}" + (", required" if action.required and takes != "*" else "")
            for flag in action.option_strings or [action.dest]:
                flags[flag] = text
                flags |= {f"{flag} {choice}": "choice" for choice in action.choices or ()}
        yield f"oscitrack {name}", flags


def interface():
    return dict([*python_interface(), *command_interface()])


def breaks(released, current):
    found = [f"{name} is gone" for name in released if name not in current]
    for name in released.keys() & current.keys():
        before, now = released[name], current[name]
        found += [
            f"{name}: {part} was {text}, and is {now.get(part)}"
            for part, text in before.items()
            if now.get(part) != text
            and not (text.endswith("required") and part in now and now[part].startswith(text[:-10]))
        ]
        found += [f"{name} now needs {p}" for p in now.keys() - before if "required" in now[p]]
    return found


def test_nothing_released_has_changed():
    assert breaks(json.loads(RECORD.read_text(encoding="utf-8")), interface()) == []


def test_everything_public_is_recorded():
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))
    assert recorded == interface(), "run python tests/test_interface.py"


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda data, *, band=1, lag=None: 0, False),
        (lambda data=None, *, band=1: 0, False),
        (lambda signal, *, band=1: 0, True),
        (lambda data, *, band=2: 0, True),
        (lambda data, *, band=1, lag: 0, True),
        (lambda rate, data, *, band=1: 0, True),
        (lambda data: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(changed, is_break):
    released = {"track": parameters_of(lambda data, *, band=1: 0)}
    assert bool(breaks(released, {"track": parameters_of(changed)})) == is_break


def test_the_reference_lists_every_public_name():
    page = (RECORD.parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in ot.__all__ if f"oscitrack.{name}\n" not in page] == ["__version__"]


if __name__ == "__main__":
    if RECORD.exists() and (found := breaks(json.loads(RECORD.read_text("utf-8")), interface())):
        raise SystemExit("\n".join(found))
    RECORD.write_text(json.dumps(interface(), indent=1) + "\n", encoding="utf-8")
