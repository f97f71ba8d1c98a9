"""``oscitrack processor-script``: where the script for the Open Ephys Python Processor is."""

import argparse
from importlib import resources
from pathlib import Path

from oscitrack.neo_adapters.results.atomic import atomic_path
from oscitrack.processing.errors import InputError

_PACKAGE = "oscitrack.plugins.open_ephys.script"
_NAME = "oscitrack_processor.py"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    parser.add_argument(
        "--copy",
        type=Path,
        metavar="PATH",
        help="copy the script into this folder, or to this .py file, to edit its settings",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier copy")


def run(arguments: argparse.Namespace) -> int:
    """Print the path of the script, or of its new copy."""
    path = Path(str(resources.files(_PACKAGE) / _NAME))
    if arguments.copy is not None:
        path = _copy(path, arguments.copy.expanduser(), arguments.overwrite)
    print(path.absolute())
    return 0


def _copy(script: Path, place: Path, overwrite: bool) -> Path:
    target = place if place.suffix == ".py" else place / _NAME
    if "." in target.stem or target.stem == "oscitrack":
        raise InputError(
            f"The GUI imports the script by its name, and {target.stem!r} would not work. "
            f"Choose a name such as {_NAME}."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(target, overwrite=overwrite) as partial:
        partial.write_bytes(script.read_bytes())
    return target
