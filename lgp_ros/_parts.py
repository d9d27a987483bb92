"""The parts that the setting `memory` can name."""

from collections.abc import Iterable

HIDDEN_PARTS = ("lag", "backlash", "creep", "offset", "drift")  # those with a state of their own
PARTS = (*HIDDEN_PARTS, "curve", "drive", "sticking")
INPUT_PARTS = ("lag", "backlash", "curve", "drive")


def fitted_parts(parts: Iterable[str]) -> tuple[str, ...]:
    """All but `drift`, which is added after fitting."""
    return tuple(part for part in parts if part != "drift")
