"""SpikeInterface's objects as Neo's. oscitrack's functions also take them as they are."""

from typing import Any

import neo

from oscitrack.neo_adapters.foreign import foreign_block
from oscitrack.processing.errors import InputError


def to_block(recording: Any = None, sorting: Any = None) -> neo.Block:
    """Join a recording and its sorting in one Block, reading no traces.

    Parameters
    ----------
    recording : spikeinterface.BaseRecording or SortingAnalyzer, optional
        It may be preprocessed or resampled, but must start where the sorted data started.
    sorting : spikeinterface.BaseSorting, optional
        With as many segments as the recording.

    Returns
    -------
    neo.Block
        A Segment for each segment, with lazy signals (electrodes in µV, and each accelerometer
        apart from them) and a SpikeTrain for each unit, on the recording's clock.

    Examples
    --------
    >>> import spikeinterface as si
    >>> from oscitrack.plugins.spikeinterface import to_block
    >>> recording = si.generate_recording(num_channels=4, durations=[2.0], seed=0)
    >>> sorting = si.generate_sorting(num_units=3, durations=[2.0], seed=0)
    >>> segment = to_block(recording, sorting).segments[0]
    >>> segment.analogsignals[0].shape, len(segment.spiketrains)
    ((60000, 4), 3)
    """
    given = [item for item in (recording, sorting) if item is not None]
    block = foreign_block(given[0] if len(given) == 1 else given)
    if block is None:
        raise InputError(
            "to_block takes a SpikeInterface recording, then its sorting, or one of them, but got "
            f"{type(recording).__name__} and {type(sorting).__name__}."
        )
    return block
