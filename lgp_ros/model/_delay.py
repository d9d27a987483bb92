"""How commands that take a while to act become the inputs felt during each step."""

import functools
import math
from typing import Any


@functools.lru_cache(maxsize=256)
def delay_taps(delay: float, dt: float) -> tuple[float, ...]:
    """`taps[j]` is the share that the command of `j` steps ago has in the present step's mean input."""
    whole = math.floor(delay / dt + 1e-9)
    fraction = delay / dt - whole
    return (0.0,) * whole + ((1.0 - fraction, fraction) if fraction > 1e-9 else (1.0,))


def felt_inputs(commands: Any, taps: tuple[float, ...]) -> Any:
    """The felt input of each step in `commands` `(..., steps, n_u)` but the first `len(taps) - 1`."""
    if len(taps) == 1:
        return commands
    steps = commands.shape[-2]
    return sum(
        share * commands[..., len(taps) - 1 - age : steps - age, :] for age, share in enumerate(taps) if share
    )
