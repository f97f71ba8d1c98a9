"""A subscriber to the GUI's ZMQ Interface. It only listens, and changes nothing in the GUI."""

import json
import time
import uuid

import zmq

from oscitrack.plugins.live.source import Backlog, Item, Packet, Source
from oscitrack.plugins.open_ephys.assembly import Assembler
from oscitrack.plugins.open_ephys.messages import (
    MAX_BLOCK_SAMPLES,
    BadMessageError,
    Samples,
    parse_message,
)
from oscitrack.plugins.open_ephys.sockets import SHARED_PORT, Connection, Peer

# Over a minute of 64 channels, or some 600 MB: what arrives while kernels compile waits here.
_QUEUE_MESSAGES = 200_000
_MESSAGES_PER_READ = 2000
_QUIET_S = 0.5
_HEARTBEAT_S = 2.0


class ZmqSource(Source):
    """Samples, spikes and TTLs from GUI 0.6 or 1.x, which may start later, stop or restart.

    ``heartbeat`` lists this client in the plugin's editor. Data flow without it, and it crashes
    a GUI that runs headless.
    """

    dtype = "float32"

    def __init__(self, host: str, port: int, *, heartbeat: bool = False) -> None:
        self._address = f"{host}:{port}"
        self.name = f"Open Ephys at {self._address}"
        self._assembler = Assembler()
        self._backlog = Backlog()
        self._opened_s = self._heard_s = time.monotonic()
        self._oddity = ""  # what the latest message was, if it was not samples
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._socket = self._context.socket(zmq.SUB)
        self._socket.rcvhwm = _QUEUE_MESSAGES
        self._socket.maxmsgsize = 16 * MAX_BLOCK_SAMPLES
        # A rig that loses power closes no connection. Without these, we would never reconnect.
        self._socket.tcp_keepalive = 1
        self._socket.tcp_keepalive_idle = 5
        self._socket.tcp_keepalive_intvl = 2
        self._socket.subscribe(b"")
        self._connection = Connection(self._socket, self._address)
        self._heart = _Heart(self._context, host, port + 1) if heartbeat else None

    def read(self, timeout_s: float) -> list[Item]:
        """The next block, as soon as its last channel has come."""
        if self._heart:
            self._heart.beat()
        deadline_s = time.monotonic() + timeout_s
        items: list[Item] = []
        for _ in range(_MESSAGES_PER_READ):
            try:
                items = self._take(receive(self._socket))
            except zmq.Again:
                self._backlog.idle()
                if not self._socket.poll(max(0, round(1000 * (deadline_s - time.monotonic())))):
                    items = self._when_quiet()
                    break
            if items:
                break
        self.lost_s = self._assembler.lost_s
        return items

    def _take(self, frames: list[bytes]) -> list[Item]:
        self._heard_s = time.monotonic()
        if self._assembler.add_routine(frames):
            return []
        try:
            message = parse_message(frames)
        except BadMessageError as error:
            self.bad_messages += 1
            self._oddity = f"Messages arrive, but cannot be read: {error}."
            return []
        self._oddity = "" if isinstance(message.content, Samples) else self._oddity or _ONLY_EVENTS
        items = self._assembler.add(message, frames)
        if items and isinstance(last := items[-1], Packet):
            sent_s = message.sent_s or last.until_s
            self.lag_s = self._backlog.lag_s(sent_s, self._heard_s - self._opened_s)
        return items

    def _when_quiet(self) -> list[Item]:
        self._connection.peer()
        self.lag_s = 0.0
        if time.monotonic() - self._heard_s < _QUIET_S:
            return []
        return self._assembler.flush()

    def advice(self) -> str:
        """What to check, by how far the data get."""
        peer = self._connection.peer()
        if peer is Peer.OF_ANOTHER_KIND:
            return (
                f"Something answers at {self._address}, but it is no ZMQ Interface. It may be "
                f"Network Events. {SHARED_PORT} Give --open-ephys the data port that the ZMQ "
                "Interface shows: it moves up by two when its port is taken."
            )
        if peer is Peer.ABSENT:
            return (
                f"No ZMQ Interface answers at {self._address}. Check that Open Ephys is running "
                "with a ZMQ Interface in its signal chain, that this is the data port which the "
                "plugin shows (it moves up by two when its port is taken), and that no firewall "
                "blocks it."
            )
        if self._oddity and time.monotonic() - self._heard_s < 4 * _QUIET_S:
            return self._oddity
        return (
            f"Connected to {self._address}, but no samples arrive. Press Play in Open Ephys, and "
            "check that the ZMQ Interface has the right stream and some channels selected."
        )

    def close(self) -> None:
        """Close the sockets."""
        self._connection.close()
        self._context.destroy(linger=0)


def receive(socket: zmq.Socket) -> list[bytes]:
    """``recv_multipart`` without waiting, and without its slow query after each part."""
    frames = [socket.recv(zmq.NOBLOCK, copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(copy=False))
    return [frame.bytes for frame in frames]


_ONLY_EVENTS = "Spikes or TTLs arrive, but no samples. Select some channels in the ZMQ Interface."


class _Heart:
    """Heartbeats that never wait for their reply, and never pile up while the GUI is away."""

    def __init__(self, context: zmq.Context, host: str, port: int) -> None:
        self._socket = context.socket(zmq.DEALER)
        self._socket.immediate = 1
        self._socket.sndhwm = 1
        self._socket.connect(f"tcp://{host}:{port}")
        fields = {"application": "oscitrack", "uuid": str(uuid.uuid4()), "type": "heartbeat"}
        self._request = [b"", json.dumps(fields).encode()]
        self._due_s = 0.0

    def beat(self) -> None:
        if time.monotonic() < self._due_s or not self._socket.poll(0, zmq.POLLOUT):
            return
        self._due_s = time.monotonic() + _HEARTBEAT_S
        while self._socket.poll(0):
            self._socket.recv_multipart()
        try:
            self._socket.send_multipart(self._request, zmq.NOBLOCK)
        except zmq.Again:  # the GUI left in this instant
            return
