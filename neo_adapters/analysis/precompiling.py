"""On a first run, other processes compile the kernels that this one will need later.

Numba compiles on one core, whatever the number of threads. Each helper analyses a few simulated
seconds (see `rehearsal`), which fills the cache on disk. Nothing waits for a helper: a kernel that
is not there when it is needed is compiled as usual.
"""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from numba.core import event

from oscitrack.neo_adapters.analysis.settings import Settings, values_of
from oscitrack.processing.numba_internals import has_empty_cache

# A fresh interpreter, since `multiprocessing` would run a script with no main guard again.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    "from oscitrack.neo_adapters.analysis.rehearsal import main; main(*sys.argv[1:3])"
)
_REHEARSED = ("lfp", "motion", "unit")


@contextmanager
def precompiling(uses: Sequence[str], settings: Settings, threads: int) -> Iterator[None]:
    """Start helpers if a kernel turns out never to have been compiled, and end them afterwards.

    ``uses`` are those of the sources, in the order of the work.
    """
    later = [use for use in dict.fromkeys(uses) if use in _REHEARSED][1:]
    if "lfp" in uses and threads > len(later) + 1:  # it repeats part of "lfp", so needs a free core
        later.append("ripples")
    # One for each, even on two cores: the system shares those out better than a fixed plan would.
    later = later if threads > 1 and _can_start_python() else []
    methods = {name: value for name, value in values_of(settings).items() if "_method" in name}
    helpers = _Helpers(later, json.dumps(methods))
    try:
        with event.install_listener("numba:compile", helpers):
            yield
    finally:
        for process in helpers.processes:
            process.kill()
            process.wait()


def _can_start_python() -> bool:
    """In an embedded or frozen Python, the executable is the host program."""
    return Path(sys.executable or "").name.lower().startswith("python")


class _Helpers(event.Listener):
    def __init__(self, shares: list[str], methods: str) -> None:
        self._shares, self._methods = shares, methods
        self.processes: list[subprocess.Popen[bytes]] = []

    def on_start(self, compilation: event.Event) -> None:
        if not (self._shares and has_empty_cache(compilation.data["dispatcher"])):
            return
        shares, self._shares = self._shares, []
        for share in shares:
            arguments = share, self._methods, *map(str, sys.path)
            with suppress(OSError):  # then this process compiles them itself
                process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                self.processes.append(process)

    def on_end(self, compilation: event.Event) -> None:
        """Nothing."""
