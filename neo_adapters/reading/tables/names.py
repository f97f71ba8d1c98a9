"""What a column's name says: time, a label, or an axis of a sensor, and in what unit."""

import re
import unicodedata
from typing import NamedTuple

from oscitrack.neo_adapters.reading.tables.table import Column
from oscitrack.neo_adapters.reading.tables.units import Unit, parse_unit

MOTION = ("accelerometer", "gyroscope", "position", "velocity")

# The first that matches wins. Words are in lower case, without accents, and split at capitals.
_SENSORS = {
    "other": r"accuracy|angular ?acc|\bbias|quat|\bmag(?!nitude)|magnet|compass|orientation|euler"
    r"|attitude|(?<!with )(?<!without )(?<!including )gravity|location|\bgps",
    "gyroscope": r"gyr|giro|ang(ular)? ?(vel|rate|speed)|rot(ation)? ?rate|omega|角速度"
    r"|\b[wg] ?[xyz]$",
    "accelerometer": r"acc(?![ou])|aceler|beschleunig|versnell|加速度|\bg ?f ?[xyz]\b|g ?force"
    r"|\b(lin ?)?a ?[xyz]\b",
    "velocity": r"\bvel|\bv ?[xyz]$",
    "position": r"\bpos(ition)?[xyz]?\b|displacement",
    "electrode": r"\b(lfp|eeg|ecog|ieeg|csc|electrode)",
}
_OTHER = re.compile(
    r"\b([bm] ?[xyz]$|q ?[wxyz0-3]$|roll|pitch|yaw|baro|pressure|temp(erature)?\b|batt|lux|light"
    r"|latitude|longitude|altitude|heading|button|status|flag|emg|ecg|ppg|steps)"
)
# A phone's other sensors, whose metres are no limb's position.
_SURROUNDINGS = re.compile(r"proximity|altimeter|altitude|elevation|pedometer")
_STAMP = re.compile(r"\btime|stamp")
_TIME = re.compile(
    r"time(?! ?zone)|stamp|elapsed|\bepoch\b|\b(t|ts|date|clock|zeit|temps|tiempo|tempo|tijd|utc)\b"
    r"|^(milli|micro|nano)?(s|secs?|seconds?)$|^[mun]s(ec)?$|^nanos$|时间|時間"
)
_COUNTER = re.compile(
    r"counter|^(packet|sample|frame|index|idx|n|no|nr|row|seq)s?( ?(n\w*|id\w*|index))?$"
)
_IDENTITY = re.compile(
    r"^(subject|participant|user|patient|trial|session|label|class|activity|id)( id)?$"
)
_BRACKETS = re.compile(r"\s*[(\[](.*)[)\]]\W*$")
_GLUED_AXIS = re.compile(
    r"(acc|accel|tion|meter|gyro?|scope|rate|mag|compass|ity|vel|pos|^g ?f|^[abgmvw])[xyz]$"
)
_TURNS = {"roll": "x", "pitch": "y", "yaw": "z"}


class Meaning(NamedTuple):
    """A name, taken apart."""

    title: str  # without its unit
    words: str
    sensor: str | None
    axis: str  # x, y, z or empty
    stem: str  # the title without its axis, which the axes of one sensor share
    unit: Unit | None

    @property
    def is_time(self) -> bool:
        """Whether it names a time."""
        has_time_unit = self.unit is not None and self.unit.measures == "time"
        return not self.axis and (has_time_unit or bool(_TIME.search(self.words)))

    @property
    def is_counter(self) -> bool:
        """Whether it names a count of samples."""
        return bool(_COUNTER.search(self.words))

    @property
    def is_identity(self) -> bool:
        """Whether it says whose or which recording a row is."""
        return bool(_IDENTITY.search(self.words))


def meaning_of(column: Column) -> Meaning:
    """Read a column's name, with the unit and the group above it."""
    title, unit = _split_unit(column.name)
    unit = parse_unit(column.unit) or unit
    words = words_of(title)
    sensor = sensor_named(words) or sensor_named(words_of(column.group))
    if _SURROUNDINGS.search(words):
        sensor = "other"
    elif unit and unit.measures in MOTION and sensor != "other":
        sensor = unit.measures
    elif not sensor and (_OTHER.search(words) or (unit and unit.measures == "other")):
        sensor = "other"
    axis, stem = _split_axis(title, words, sensor)
    if unit and unit.measures == "time":  # Delsys has X[s], and "ACC X Time Series (s)"
        sensor, axis, stem = None, "", title
    if (
        sensor in MOTION
        and not axis
        and _STAMP.search(words)
        and not (unit and unit.measures in MOTION)
    ):
        sensor = None  # the sensor's own times
    return Meaning(title or column.title, words, sensor, axis, stem, unit)


def words_of(name: str) -> str:
    """A name as lower-case words without accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=\d)|(?<=\d)(?=[a-zA-Z])", " ", plain)
    spaced = re.sub(r"[\u3040-\u9fff]+", r" \g<0> ", spaced)  # Chinese and Japanese have no spaces
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def sensor_named(words: str) -> str | None:
    """The kind of sensor that some words name."""
    return next((sensor for sensor, pattern in _SENSORS.items() if re.search(pattern, words)), None)


def _split_unit(name: str) -> tuple[str, Unit | None]:
    name = unicodedata.normalize("NFKC", name[:200]).strip()
    if (match := _BRACKETS.search(name)) and (unit := parse_unit(match[1])):
        return name[: match.start()], unit
    # acc_x_g, "Time in ms", gyro_x_rad_s, ChipTimeUS
    for cut in re.finditer(r"[_ ,/.-]+(in )?|(?<=[a-z])(?=[A-Z])|(?<=time)|(?<=stamp)", name):
        title, rest = name[: cut.start()], name[cut.end() :]
        unit = parse_unit(rest) or parse_unit(rest.replace("_per_", "/").replace("_", "/"))
        is_plural = not cut[0] and rest in ("s", "S")
        if title and unit and not is_plural:
            is_time = bool(_TIME.search(words_of(title)) or "spike" in title.lower())
            if is_time == (unit.measures == "time") and (
                is_time or len(rest) > 1 or _names_axis(title)
            ):
                return title, unit
    if re.search(r"^seconds?\b|^secs?\b", words_of(name)):
        return name, parse_unit("s")
    unit = parse_unit(name)
    return name, unit if unit and unit.measures == "time" else None


def _names_axis(title: str) -> bool:
    words = words_of(title)
    return bool(sensor_named(words) or re.search(r"\b[xyz]\b", words))


def _split_axis(title: str, words: str, sensor: str | None) -> tuple[str, str]:
    if lone := re.findall(r"\b[xyz]\b", words):
        axis = lone[-1]
        found = list(
            re.finditer(rf"(?i:(?<![a-z]){axis}(?![a-z]))|(?<=[a-z]){axis.upper()}", title)
        )
        stem = title[: found[-1].start()] + title[found[-1].end() :] if found else ""
    elif _GLUED_AXIS.search(words):
        axis, stem = words[-1], title[:-1]
    elif re.match("[xyz](acc|gyr|mag)", words):
        axis, stem = words[0], title[1:]
    elif sensor == "gyroscope" and (turn := re.search("|".join(_TURNS), title, re.IGNORECASE)):
        axis, stem = _TURNS.get(turn[0].lower(), ""), title.replace(turn[0], "")
    else:
        return "", title
    stem = re.sub(r"(?i)(?<![a-z])axis(?![a-z])|\(\)|\[\]", "", stem)
    return axis, re.sub(r"([ _.-])[ _.-]+", r"\1", stem).strip(" _.-")
