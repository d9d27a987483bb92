"""Where the real recordings are. A clone without them skips; CI never does."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def shared(*parts):
    path = Path(os.environ.get("LGP_DATA", ROOT.parent / "shared" / "data")).joinpath(*parts)
    if not path.exists():
        reason = f"{path} is missing; set LGP_DATA to the folder of real recordings"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path
