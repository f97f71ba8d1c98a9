"""One whole channel of a recording, read in pieces, through the detector."""

from oscitrack.processing.estimate import Array
from oscitrack.processing.lfp.channel import Channel, Survey, pieces
from oscitrack.processing.lfp.event_table import joined
from oscitrack.processing.ripples.detector import EventFinder, Events, empty_table
from oscitrack.processing.ripples.pooling import ChannelEvidence

_PIECE = 1 << 18  # the search is so quick that on less, threads would wait for the GIL


class EventSearch:
    """For the candidates that score ``weakest`` or more, and those that look like artefacts."""

    def __init__(self, channel: Channel, found: Survey, threshold: float, weakest: float) -> None:
        self.channel, self.survey, most = channel, found, min(channel.length, _PIECE)
        self._finder = EventFinder(found.bank, 1, threshold, most, found.background, weakest)
        self._tables, self._taken = [empty_table()], 0

    def ride_along(self) -> None:
        """Take the spectra of the channel's next track, in place of working them out again."""
        self.channel.listen(self.survey.hum_hz, self._take)

    def finish(self) -> ChannelEvidence:
        """Search the channel, unless that is done, and give what was found."""
        self.channel.listen(self.survey.hum_hz, None)  # or each would keep the other in memory
        if not self._taken:
            cleaner = self.survey.cleaner(self.channel.opening)
            for piece in pieces(self.channel.read, self.channel.length, _PIECE):
                self._take(*cleaner.process(piece), None)
        self._keep(self._finder.finish())
        return ChannelEvidence(joined(self._tables), self._finder.signs)

    def _take(self, slopes: Array, missing: Array, spectra: Array | None) -> None:
        self._taken += slopes.shape[1]
        self._keep(self._finder.process(slopes, missing, spectra))

    def _keep(self, events: Events | None) -> None:
        if events:
            self._tables.append(events.table)
