import time

import pytest
import quantities as pq

import oscitrack as ot
from oscitrack.viewers.model.store import Store


@pytest.fixture(scope="session")
def recording():
    return ot.simulate_recording(duration=12 * pq.s)


@pytest.fixture(scope="session")
def results():
    return ot.analyze(ot.simulate_recording(duration=12 * pq.s), lfp="CH1,CH4", threads=1)


@pytest.fixture
def drain():
    """Polls a feed until it has no more work, and gives the store that a window would hold."""

    def drained(feed, store=None):
        store, deadline_s = store or Store(), time.monotonic() + 900  # kernels may have to compile
        while time.monotonic() < deadline_s:
            for update in feed.poll():
                store.apply(update)
            if not store.is_analysing:
                return store
            time.sleep(0.005)
        raise AssertionError("the feed did not finish")

    return drained
