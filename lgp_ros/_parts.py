"""The parts that the setting `memory` can name."""

HIDDEN_PARTS = ("lag", "backlash", "creep", "offset", "drift")  # those with a state of their own
PARTS = (*HIDDEN_PARTS, "curve", "drive", "sticking")
INPUT_PARTS = ("lag", "backlash", "curve", "drive")
