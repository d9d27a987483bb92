"""Negative inputs that were logged as unsigned integers."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.recordings._log import Log


def signed(values: Floats, bits: int) -> Floats:
    return np.where(values >= 2.0 ** (bits - 1), values - 2.0**bits, values) if bits else values


def warn_of_unsigned(inputs: Floats, names: Sequence[str], log: Log) -> None:
    for name, values in zip(names, inputs.T, strict=True):
        bits = next((bits for bits in (8, 16, 32, 64) if 0.75 * 2.0**bits < values.max() <= 2.0**bits), 0)
        if not bits or values.min() < 0 or (values % 1).any():
            continue
        leaps = np.abs(np.diff(values)) > 2.0 ** (bits - 1)
        # A byte may well be switched between off and any level, a wider integer only between off and full.
        levels = np.unique(values[values > 2.0 ** (bits - 1)])
        through_zero = np.abs(np.diff(signed(values, bits)))[leaps] < 2.0 ** (bits - 2)
        is_switched = len(levels) <= 2 and (bits == 8 or levels[0] >= 2.0**bits - 1)
        if leaps.any() and through_zero.mean() > 0.9 and not is_switched:
            log.warn(
                f"The input '{name}' leaps between about 0 and {2**bits - 1}, as negative values do that "
                f"were logged as unsigned. If so, set 'signed_bits' to {bits}."
            )
