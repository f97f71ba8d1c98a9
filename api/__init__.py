"""Track tremor and ripple frequency in spike trains, LFP and limb motion.

Names are imported on first use, so that ``import oscitrack`` is quick and loads no Qt.
"""

from lazy_loader import attach_stub as _attach_stub

from oscitrack.processing.version import VERSION as __version__

__getattr__, _, _names = _attach_stub(__name__, __file__)
__all__ = ["__version__", *_names]


def __dir__() -> list[str]:
    return sorted(__all__)
