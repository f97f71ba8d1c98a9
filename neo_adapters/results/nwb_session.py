"""A new NWB file from what the user says about the session and the subject."""

import re
import uuid
from collections.abc import Mapping
from datetime import datetime, timezone
from typing import Any

from hdmf.utils import get_docval
from pynwb import NWBFile
from pynwb.file import Subject

from oscitrack.processing.checks import check_choice
from oscitrack.processing.errors import InputError, notify

_EXAMPLE_TIME = "2024-03-05T14:30:00+01:00"
_DURATION = (
    r"P(?=.)(\d+(\.\d+)?Y)?(\d+(\.\d+)?M)?(\d+(\.\d+)?W)?(\d+(\.\d+)?D)?(T(\d+(\.\d+)?[HMS])+)?"
)
# What nwbinspector holds to be critical.
_FORMS = {
    "sex": ("[MFOU]|X[OX]", "M, F, O (other) or U (unknown)"),
    "age": (
        rf"{_DURATION}(/({_DURATION})?)?|/{_DURATION}",
        "an ISO 8601 duration, such as P90D or P64Y, or a range, such as P60Y/P70Y",
    ),
    "weight": (r"\d+(\.\d+)? (kg|g|mg)", "a number and its unit, such as '25 g'"),
}


def new_file(recording: str, start: Any, subject: Any, metadata: Mapping[str, Any]) -> NWBFile:
    """An NWB file with no data yet."""
    if start is None:
        raise InputError(
            "NWB needs the time at which the recording's clock read 0 s. Give "
            f"--session-start-time {_EXAMPLE_TIME} (session_start_time= in Python)."
        )
    fields = {
        "identifier": str(uuid.uuid4()),
        "session_description": f"Rhythms tracked by oscitrack in {recording or 'a recording'}",
        **metadata,
        "session_start_time": _moment(start, "session_start_time"),
        "subject": _subject(subject),
    }
    file = _built(NWBFile, fields)
    _report_missing(file.subject)
    return file


def _subject(given: Any) -> Subject | None:
    if isinstance(given, Subject):  # a copy, since a Subject belongs to the first file it joins
        given = given.fields
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(
            f"subject must be a dict, such as {{'subject_id': 'm1'}}, but got {given!r}."
        )
    fields = {name: value for name, value in given.items() if value is not None}
    if "date_of_birth" in fields:
        fields["date_of_birth"] = _moment(fields["date_of_birth"], "date_of_birth")
    subject = _built(Subject, fields)
    for name, (pattern, form) in _FORMS.items():
        if (value := getattr(subject, name)) is not None and not re.fullmatch(pattern, value):
            raise InputError(f"The subject's {name} must be {form}, but got {value!r}.")
    return subject


def _built(container: Any, fields: Mapping[str, Any]) -> Any:
    known = [argument["name"] for argument in get_docval(container.__init__)]
    for name in fields:
        check_choice(f"A field of an NWB {container.__name__}", name, known)
    try:
        return container(**fields)
    except (TypeError, ValueError) as error:
        raise InputError(f"pynwb refused the metadata: {error}") from error


def _moment(value: Any, name: str) -> datetime:
    try:
        # Python 3.10 does not read the Z of UTC.
        moment = datetime.fromisoformat(re.sub("Z$", "+00:00", str(value)))
    except ValueError:
        moment = None
    if moment is None or moment.utcoffset() is None:
        raise InputError(
            f"{name} must be a date and time with its time zone, such as {_EXAMPLE_TIME}, but "
            f"got {str(value)!r}."
        )
    if moment > datetime.now(timezone.utc):
        raise InputError(f"{name} lies in the future: {moment}. Check its date and time zone.")
    return moment


def _report_missing(subject: Subject | None) -> None:
    given = subject.fields if subject else {}
    missing = [name for name in ("subject_id", "species", "sex") if not given.get(name)]
    missing += [] if given.get("age") or given.get("date_of_birth") else ["age"]
    if missing:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in missing)
        notify(
            f"The NWB file lacks the subject's {', '.join(missing)}. It is valid, but nwbinspector "
            f"and the DANDI archive ask for them. Give {flags} (subject= in Python)."
        )
