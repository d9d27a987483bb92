"""The one exception that users are meant to see."""


class LgpError(ValueError):
    """Bad input. The message names the cause and the remedy, and reads well without a traceback."""
