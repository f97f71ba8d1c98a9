"""Units as tables spell them."""

import re
import unicodedata
from typing import NamedTuple

import quantities as pq


class Unit(NamedTuple):
    """A value in the table's unit, times ``scale``, is in ``units``."""

    units: pq.Quantity
    measures: str  # a sensor, "time", "voltage" or "other"
    scale: float = 1.0


_SPELLINGS = {
    # In quantities, g is the gram.
    "g gs g's gn g0 g_0 gforce g-force": Unit(pq.g_0, "accelerometer"),
    "mg millig milli-g": Unit(pq.g_0, "accelerometer", 1e-3),
    "m/s2 ms-2 m/s/s mps2 m/ss": Unit(pq.m / pq.s**2, "accelerometer"),
    "cm/s2": Unit(pq.cm / pq.s**2, "accelerometer"),
    "mm/s2": Unit(pq.mm / pq.s**2, "accelerometer"),
    "ft/s2": Unit(pq.ft / pq.s**2, "accelerometer"),
    "deg/s °/s o/s dps degs-1": Unit(pq.deg / pq.s, "gyroscope"),
    "mdps mdeg/s": Unit(pq.deg / pq.s, "gyroscope", 1e-3),
    "rad/s rads-1": Unit(pq.rad / pq.s, "gyroscope"),
    "m": Unit(pq.m, "position"),
    "cm": Unit(pq.cm, "position"),
    "mm": Unit(pq.mm, "position"),
    "um": Unit(pq.um, "position"),
    "m/s ms-1": Unit(pq.m / pq.s, "velocity"),
    "cm/s": Unit(pq.cm / pq.s, "velocity"),
    "mm/s": Unit(pq.mm / pq.s, "velocity"),
    "v volt volts": Unit(pq.V, "voltage"),
    "mv millivolt millivolts mvolts": Unit(pq.mV, "voltage"),
    "uv microvolt microvolts": Unit(pq.uV, "voltage"),
    "s": Unit(pq.s, "time"),
    "ms millis": Unit(pq.s, "time", 1e-3),
    "us micros": Unit(pq.s, "time", 1e-6),
    "ns nanos": Unit(pq.s, "time", 1e-9),
    "min mins minute minutes": Unit(pq.s, "time", 60.0),
    "deg °": Unit(pq.deg, "other"),
    "rad": Unit(pq.rad, "other"),
    "ut": Unit(pq.T, "other", 1e-6),
    "gauss": Unit(pq.T, "other", 1e-4),
    "pa": Unit(pq.Pa, "other"),
    "hpa mbar": Unit(pq.Pa, "other", 100.0),
    "kpa": Unit(pq.Pa, "other", 1000.0),
    "°c degc": Unit(pq.degC, "other"),
    "lux lx % local_flux": Unit(pq.dimensionless, "other"),
    "counts lsb au a.u. no_units nounits": Unit(pq.dimensionless, ""),
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_SHORTER = [
    (r"[\s^*·()\[\]{}]", ""),
    (r"sec(ond)?s?", "s"),
    (r"^milli(?=s$)", "m"),
    (r"^micro(?=s$)|μ", "u"),
    (r"^nano(?=s$)", "n"),
    (r"degrees?", "deg"),
    (r"radians?", "rad"),
    ("−", "-"),
]


def parse_unit(text: str) -> Unit | None:
    """The unit that a text names, if it is one that sensors use."""
    word = unicodedata.normalize("NFKC", text).lower()
    for pattern, short in _SHORTER:
        word = re.sub(pattern, short, word)
    return _UNITS.get(word)


def is_unit(text: str) -> bool:
    """Whether a text names a known unit."""
    return parse_unit(text) is not None
