"""The label by which this package's own commands say which input each of their values is.

Its nodes send values in the order of the receiving controller, with joints between them that are only held.
The label stands where controllers do not look: in an array's layout, and in a trajectory's `frame_id`.
"""

from collections.abc import Sequence
from typing import Any

_PREFIX = "lgp_ros inputs:"


def label(inputs: Sequence[str]) -> str:
    """The label for values that are these inputs. The name of a held joint is empty."""
    return _PREFIX + ",".join(inputs)


def labelled_inputs(message: Any) -> list[str]:
    """The names that `label` was given, or none for a message from elsewhere."""
    if hasattr(message, "points"):
        text = getattr(getattr(message, "header", None), "frame_id", "")
    else:
        dimensions: Any = getattr(getattr(message, "layout", None), "dim", ())
        text = dimensions[0].label if len(dimensions) else ""
    return text.removeprefix(_PREFIX).split(",") if text.startswith(_PREFIX) else []
