"""The live engine on a simulated rig, in a process of its own, as a feed for the window."""

import multiprocessing
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from benchmarks.live_rig import BLOCK_S, Rig, RigSource
from oscitrack.neo_adapters.analysis.settings import Settings
from oscitrack.plugins.live.display import Display
from oscitrack.plugins.live.engine import Engine
from oscitrack.processing.errors import InputWarning
from oscitrack.viewers.updates import Control, Update


class Sender:
    """The engine's end of the pipe."""

    is_closed, failure = False, ""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe

    def send(self, updates: Iterable[Update]) -> None:
        self._pipe.send(list(updates))

    def controls(self) -> list[Control]:
        return []


class Receiver:
    """The window's end."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe

    def poll(self) -> list[Update]:
        news: list[Update] = []
        try:
            while self._pipe.poll():
                news += self._pipe.recv()
        except EOFError:
            raise SystemExit("The engine has stopped.") from None
        return news

    def send(self, control: Control) -> None:
        raise AssertionError("nobody touches this window")


@contextmanager
def engine_feed() -> Iterator[Receiver]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_track, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    try:
        yield Receiver(ours)
    finally:
        process.terminate()
        process.join()


def _track(pipe: Any) -> None:
    warnings.simplefilter("ignore", InputWarning)  # that the AUX channels are uncalibrated
    engine = Engine(RigSource(Rig()), Settings(), [Display(Sender(pipe))])
    engine.warm_up()
    due_s = time.monotonic()
    while True:
        engine.poll()
        due_s += BLOCK_S
        time.sleep(max(0.0, due_s - time.monotonic()))
