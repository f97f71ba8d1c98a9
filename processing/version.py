"""The version, in the lowest layer so that every result can record it."""

VERSION = "0.1.0"
