"""Sizes beyond which input is refused at once, instead of exhausting the machine."""

MAX_POSITIONS = 64
MAX_INDEPENDENT = 16  # of those, the ones that do not follow from others
MAX_INPUTS = 32
MAX_DELAY = 2.0  # seconds from a command to its effect, and so of earlier inputs that data carries
MAX_STEPS = 100_000
MAX_STEPS_WITH_STD = 5_000
MAX_MODEL_BYTES = 256 * 2**20
MAX_TABLE_BYTES = 2**30
MAX_TABLE_COLUMNS = 20_000
MAX_MESSAGES = 50_000_000  # of a bag, on the topics that are read
