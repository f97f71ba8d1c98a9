"""One kind of signal for all that follows reading: a Neo proxy that is read by sample index."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import neo
import numpy as np
import quantities as pq
from neo.io.proxyobjects import AnalogSignalProxy, BaseProxy

from oscitrack.neo_adapters.signals.arguments import as_hz, as_seconds
from oscitrack.neo_adapters.signals.channels import Channel, Kind
from oscitrack.neo_adapters.signals.names import AXES
from oscitrack.neo_adapters.signals.spikeinterface import signal_arguments, single_recording
from oscitrack.neo_adapters.signals.stitching import ReadStored, column_index
from oscitrack.processing.checks import check_rate
from oscitrack.processing.errors import InputError
from oscitrack.processing.estimate import Array

# A second object with the same nix_name is silently lost on saving; the rest are our arguments.
_NOT_INHERITED = {"nix_name", "neo_name", "read_stored", "gain", "offset"}

# Several of Neo's readers seek in one shared file handle.
_NEO_READERS = threading.Lock()


class _AsNeosProxy(type):
    """Neo's ``filter(objects=...)`` compares classes with ==, and so misses every subclass."""

    def __eq__(cls, other: object) -> bool:
        if isinstance(other, str):
            return other == AnalogSignalProxy.__name__
        return other is cls or other is AnalogSignalProxy

    __hash__ = type.__hash__


class LazySignal(AnalogSignalProxy, metaclass=_AsNeosProxy):
    """An `AnalogSignalProxy` over any source. A value is ``stored * gain + offset``, in units."""

    def __init__(
        self,
        read_stored: ReadStored,
        *,
        length: int,
        rate_hz: float,
        t_start_s: float,
        units: Any,
        channel_names: Sequence[str],
        gain: Any = 1.0,
        offset: Any = 0.0,
        array_annotations: dict[str, Any] | None = None,
        **annotations: Any,
    ) -> None:
        check_rate(rate_hz)
        self.read_stored = read_stored
        self.shape = (int(length), len(channel_names))
        self.rate_hz = float(rate_hz)
        self.t_start_s = float(t_start_s)
        self.units = pq.Quantity(1.0, units).units
        self.dtype = np.dtype(np.float32)
        self.gain = np.broadcast_to(np.asarray(gain, float), self.shape[1])
        self.offset = np.broadcast_to(np.asarray(offset, float), self.shape[1])
        names = {"channel_names": np.array(channel_names, dtype=str)}
        # Neo would turn a missing name into the text "None".
        annotations = {key: value for key, value in annotations.items() if value is not None}
        annotations.setdefault("file_origin", None)
        BaseProxy.__init__(self, {**(array_annotations or {}), **names}, **annotations)

    @property
    def sampling_rate(self) -> pq.Quantity:
        """Samples a second."""
        return self.rate_hz * pq.Hz

    @property
    def sampling_period(self) -> pq.Quantity:
        """The time between samples."""
        return pq.s / self.rate_hz

    @property
    def t_start(self) -> pq.Quantity:
        """The time of the first sample."""
        return self.t_start_s * pq.s

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.shape[0] / self.rate_hz

    @property
    def duration(self) -> pq.Quantity:
        """The length."""
        return self.duration_s * pq.s

    @property
    def t_stop_s(self) -> float:
        """The end of the data. A decimated signal's last sample may reach past it."""
        return min(self.t_start_s + self.duration_s, self.annotations.get("data_stop_s", math.inf))

    @property
    def channel_names(self) -> list[str]:
        """Each channel's name."""
        return [str(name) for name in self.array_annotations["channel_names"]]

    def read(self, start: int = 0, stop: int | None = None, channels: Any = None) -> Array:
        """Samples ``start:stop`` of the given columns, as new float64 values (time, channels)."""
        columns = self._columns(channels)
        stop = self.shape[0] if stop is None else min(stop, self.shape[0])
        if stop <= start:
            return np.empty((0, len(columns)))
        values = np.multiply(self.read_stored(start, stop, columns), self.gain[columns])
        if self.offset[columns].any():
            values += self.offset[columns]
        return values

    def reader(self, column: int) -> Callable[[int, int], Array]:
        """`read` of one channel, for many small reads. The values are shaped (time,)."""
        columns, gain, offset = self._columns(column), self.gain[column], self.offset[column]

        def read(start: int, stop: int) -> Array:
            if (stop := min(stop, self.shape[0])) <= start:
                return np.empty(0)
            values = np.multiply(self.read_stored(start, stop, columns)[:, 0], gain, dtype=float)
            return np.add(values, offset, out=values) if offset else values

        return read

    def select(self, channels: Any, **changes: Any) -> "LazySignal":
        """Some of the channels, still unread. ``changes`` are as in `replace`."""
        columns = self._columns(channels)
        chosen = {
            "read_stored": partial(_read_columns, self.read_stored, columns),
            "channel_names": [self.channel_names[column] for column in columns],
            "gain": self.gain[columns],
            "offset": self.offset[columns],
            "array_annotations": {k: v[columns] for k, v in self.array_annotations.items()},
        }
        return self.replace(**{**chosen, **changes})

    def cut(self, start: int, stop: int, **changes: Any) -> "LazySignal":
        """Samples ``start:stop``, still unread. ``changes`` are as in `replace`."""
        part = {
            "read_stored": partial(_read_shifted, self.read_stored, start),
            "length": min(stop, self.shape[0]) - start,
            "t_start_s": self.t_start_s + start / self.rate_hz,
        }
        return self.replace(**{**part, **changes})

    def __getitem__(self, index: Any) -> "LazySignal":
        """``signal[start:stop, channels]``, as on an `AnalogSignal`, but still unread."""
        rows, channels = index if isinstance(index, tuple) and len(index) == 2 else (index, None)
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise TypeError(
                "A lazy signal takes a range of samples and any channels, as in signal[:, :3]. "
                "For anything else, call its load() first."
            )
        start, stop, _ = rows.indices(self.shape[0])
        return self.cut(start, max(start, stop)).select(channels)

    def replace(self, **changes: Any) -> "LazySignal":
        """A copy with some constructor arguments or annotations changed."""
        arguments = {
            **_description(self),
            "read_stored": self.read_stored,
            "gain": self.gain,
            "offset": self.offset,
        }
        return LazySignal(**{**arguments, **changes})

    def load(
        self,
        time_slice: Any = None,
        strict_slicing: bool = True,
        channel_indexes: Any = None,
        magnitude_mode: str = "rescaled",
    ) -> neo.AnalogSignal:
        """Read into an `AnalogSignal`, as Neo's own proxies do."""
        start, stop, t_start = self._time_slice_indices(time_slice, strict_slicing)
        if stop is not None:
            # Neo rounds the duration, so that slices which meet would lose or repeat samples.
            end_s = as_seconds(time_slice[1], "time_slice") - self.t_start_s
            stop = min(round(end_s * self.rate_hz), self.shape[0])
        start, stop = int(start or 0), self.shape[0] if stop is None else int(stop)
        columns = self._columns(channel_indexes)
        if magnitude_mode == "rescaled":
            values, units = self.read(start, stop, columns), self.units
        elif magnitude_mode == "raw" and np.ptp(self.gain) == 0 and not self.offset.any():
            values = np.array(self.read_stored(start, min(stop, self.shape[0]), columns))
            units = pq.CompoundUnit(f"{self.gain[0]}*{self.units.dimensionality.string}")
        else:
            raise InputError(
                "magnitude_mode must be 'rescaled', or 'raw' where all channels have one gain "
                f"and no offset, but got {magnitude_mode!r}."
            )
        return neo.AnalogSignal(
            values,
            units=units,
            t_start=t_start,
            sampling_rate=self.sampling_rate,
            name=self.name,
            description=self.description,
            file_origin=self.file_origin,
            array_annotations={k: v[columns] for k, v in self.array_annotations.items()},
            **self.annotations,
        )

    def _columns(self, channels: Any) -> Array:
        every = np.arange(self.shape[1])
        return every if channels is None else np.atleast_1d(every[channels])


def as_lazy(signal: Any, name: str = "signal") -> LazySignal:
    """Wrap an `AnalogSignal`, a Neo proxy or a SpikeInterface recording, reading nothing."""
    if isinstance(signal, LazySignal):
        return signal
    if isinstance(signal, neo.AnalogSignal):
        return LazySignal(partial(_read_array, signal.magnitude), **_description(signal))
    if isinstance(signal, AnalogSignalProxy):
        return _from_proxy(signal)
    if (recording := single_recording(signal)) is not None:
        return LazySignal(**signal_arguments(recording, 0))
    raise InputError(
        f"{name} must be a neo.AnalogSignal or its lazy proxy, but got {type(signal).__name__}. "
        "Wrap an array with neo.AnalogSignal(values, units='uV', sampling_rate=1000 * pq.Hz), "
        "with time along the first axis."
    )


def channels_of(signal: LazySignal) -> tuple[Channel, ...]:
    """The description of each of a signal's channels."""
    known = signal.annotations
    stated = Kind(known.get("sensor"), known.get("sensor_basis", "format"))
    group = str(signal.name or "") if signal.shape[1] <= AXES else ""
    skipped = signal.array_annotations.get("skipped", [False] * signal.shape[1])
    return tuple(
        Channel(name, signal.units, Kind("other") if is_skipped else stated, group=group)
        for name, is_skipped in zip(signal.channel_names, skipped, strict=True)
    )


def check_orientation(signal: LazySignal) -> None:
    """Refuse a signal whose samples seem to lie along the channel axis."""
    length, channels = signal.shape
    is_stated = signal.file_origin and "sensor" in signal.annotations  # by a file's header
    if channels > max(length, 32) and not is_stated:
        raise InputError(
            f"The signal has {length} samples on {channels} channels. Neo wants the shape "
            "(samples, channels): build it from the transpose, values.T."
        )


def _description(signal: Any) -> dict[str, Any]:
    names = signal.array_annotations.get("channel_names")
    if names is None:
        channels = signal.shape[1]
        stem = signal.name or "channel"
        names = (
            [stem]
            if signal.name and channels == 1
            else [f"{stem} {index + 1}" for index in range(channels)]
        )
    own = {
        "length": signal.shape[0],
        "rate_hz": as_hz(signal.sampling_rate, "sampling_rate"),
        "t_start_s": as_seconds(signal.t_start, "t_start"),
        "units": signal.units,
        "channel_names": list(names),
        "array_annotations": dict(signal.array_annotations),
        "name": signal.name,
        "description": signal.description,
        "file_origin": signal.file_origin,
    }
    inherited = {k: v for k, v in signal.annotations.items() if k not in _NOT_INHERITED}
    return {**inherited, **own}


def _from_proxy(proxy: AnalogSignalProxy) -> LazySignal:
    if not hasattr(proxy, "_global_channel_indexes"):  # NWB's proxies have no raw reader
        return LazySignal(partial(_read_by_time, proxy), **_description(proxy))
    channels = proxy._rawio.header["signal_channels"][proxy._global_channel_indexes]
    return LazySignal(
        partial(_read_raw_chunk, proxy),
        gain=channels["gain"],
        offset=channels["offset"],
        **_description(proxy),
    )


def _read_raw_chunk(proxy: AnalogSignalProxy, start: int, stop: int, columns: Array) -> Array:
    in_stream = np.arange(proxy._nb_total_chann_in_stream)[proxy._inner_stream_channels]
    with _NEO_READERS:
        chunk = proxy._rawio.get_analogsignal_chunk(
            block_index=proxy._block_index,
            seg_index=proxy._seg_index,
            i_start=start,
            i_stop=stop,
            stream_index=proxy._stream_index,
            channel_indexes=column_index(in_stream[columns]),
        )
    return np.asarray(chunk)


def _read_by_time(proxy: AnalogSignalProxy, start: int, stop: int, columns: Array) -> Array:
    times = [proxy.t_start + index / proxy.sampling_rate for index in (start, stop)]
    with _NEO_READERS:
        piece = proxy.load(time_slice=tuple(times), strict_slicing=False)
    return piece.magnitude[:, columns]


def _read_array(values: Array, start: int, stop: int, columns: Array) -> Array:
    return values[start:stop, column_index(columns)]


def _read_columns(read: ReadStored, chosen: Array, start: int, stop: int, columns: Array) -> Array:
    return read(start, stop, chosen[columns])


def _read_shifted(read: ReadStored, shift: int, start: int, stop: int, columns: Array) -> Array:
    return read(start + shift, stop + shift, columns)
