import os
from pathlib import Path

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        reason = "needs the real recordings in ../shared"
        if os.environ.get("CI") and not os.environ.get("OSCITRACK_WITHOUT_SHARED"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
