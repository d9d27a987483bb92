"""Sizes beyond which input is refused at once, instead of exhausting the machine."""

MAX_POSITIONS = 16
MAX_INPUTS = 32
MAX_STEPS = 100_000
MAX_STEPS_WITH_STD = 5_000
MAX_MODEL_BYTES = 256 * 2**20
