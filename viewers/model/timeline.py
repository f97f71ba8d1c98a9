"""The one clock of all docks: the span in view, and the moment that the numbers describe."""

from oscitrack.viewers.model.store import LIVE_HISTORY_S, Store

DEFAULT_SPAN_S = 20.0
_SHORTEST_SPAN_S = 0.05


class Timeline:
    """While it runs, it follows a stream's newest data, or plays a recording at its own pace.

    With an ``anchor``, the cursor stays at that share of the width, as in a host's own plots.
    """

    def __init__(self, store: Store, anchor: float | None = None) -> None:
        self._store, self._anchor = store, anchor
        self._recording: tuple[float, float] | None = None
        self.span_s = DEFAULT_SPAN_S
        self.start_s = -self.span_s
        self.cursor_s = 0.0
        self.running = True

    @property
    def stop_s(self) -> float:
        """The right edge of the plots."""
        return self.start_s + self.span_s

    @property
    def following(self) -> bool:
        """Whether the right edge is a stream's present."""
        return self.running and self._store.is_live

    @property
    def longest_s(self) -> float:
        """The widest span worth showing."""
        store = self._store
        return LIVE_HISTORY_S if store.is_live else max(store.now_s - store.start_s, 1.0)

    def restart(self) -> None:
        """Go to where a stream begins, or show all of a recording, unless it is the same again."""
        store, before = self._store, self._recording
        self.running = store.is_live
        self._recording = None if store.is_live else (store.start_s, store.now_s)
        if store.is_live or self._recording != before:
            self.span_s = min(self.span_s, self.longest_s) if store.is_live else self.longest_s
            self._place(store.start_s, 0.5)

    def advance(self, elapsed_s: float) -> None:
        """Move on by one frame."""
        if self.following:
            self.cursor_s = self._store.now_s
            self.start_s = self.cursor_s - self.span_s
        elif self.running:
            self.running = self.cursor_s + elapsed_s < self._store.now_s
            self.seek(self.cursor_s + elapsed_s)

    def toggle(self) -> None:
        """Pause, or go on. A recording that has played to its end begins again."""
        self.running = not self.running
        if self.running and not self._store.is_live and self.cursor_s >= self._store.now_s:
            self.seek(self._store.start_s)
        self.advance(0.0)

    def seek(self, time_s: float) -> None:
        """Put the cursor at a time, as near the middle of the view as the data's ends allow."""
        self._place(time_s - self.span_s / 2, 0.5)
        self._point(time_s)

    def point_at(self, time_s: float) -> None:
        """Pause, and put the cursor at a time in view."""
        self.running = False
        self._point(time_s)

    def pan(self, by_s: float) -> None:
        """Pause, and slide the data under the cursor."""
        self.running = False
        self._place(self.start_s + by_s, (self.cursor_s - self.start_s) / self.span_s)

    def zoom(self, factor: float, around_s: float | None = None) -> None:
        """Widen the view by a factor, holding one time still: by default the cursor's."""
        if around_s is None or self.following or self._anchor is not None:
            around_s = self.cursor_s
        share, cursor_s = (around_s - self.start_s) / self.span_s, self.cursor_s
        self.span_s = min(max(self.span_s * factor, _SHORTEST_SPAN_S), self.longest_s)
        self._place(around_s - share * self.span_s, share)
        if self.start_s <= cursor_s <= self.stop_s:
            self._point(cursor_s)

    def _place(self, start_s: float, cursor_share: float) -> None:
        if self._anchor is None:
            start_s = min(max(start_s, self._store.first_s), self._store.now_s - self.span_s)
        self.start_s = start_s
        self._point(start_s + cursor_share * self.span_s)

    def _point(self, time_s: float) -> None:
        self.cursor_s = min(max(time_s, self._store.first_s), self._store.now_s)
        if self._anchor is not None:
            self.start_s = self.cursor_s - self._anchor * self.span_s
