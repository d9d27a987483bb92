"""Model files up to version 3, which kept the constants of the hidden states apart from the weights."""

import math
from collections.abc import Mapping

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations import Layout

_SURE = 40.0  # log odds, or a logarithm, that stands for a constant of exactly one or zero


def merged(layout: Layout, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    """`weights` and `posterior` with those constants among them. Like the delay, they count as known."""
    constants, old_weights, old_factor = _constants(layout, arrays), arrays["weights"], arrays["factor"]
    order = [name for name in layout.shapes if name not in constants]
    if "log_creep" in order:  # it stood before the weights of all other parts
        order.remove("log_creep")
        order.insert(order.index("spreads" if layout.chain else "reach") + 1, "log_creep")
    if len(old_weights) != sum(math.prod(layout.shapes[name]) for name in order):
        raise ValueError("its weights do not match its layout")
    weights, factor = np.zeros(layout.size), np.zeros((layout.size + 1, old_factor.shape[1]))
    places = np.concatenate([np.arange(layout.size)[layout.slices[name]] for name in order])
    weights[places], factor[places] = old_weights, old_factor
    for name, values in constants.items():
        if values.shape != layout.shapes[name]:
            raise ValueError("its memory does not match its layout")
        weights[layout.slices[name]] = values.ravel()
    return {"weights": weights, "posterior": factor}


def _constants(layout: Layout, arrays: Mapping[str, Floats]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    if "lag" in layout.parts:
        rise, fall = _log(arrays["lag"])
        found |= {"log_lag": (rise + fall) / 2, "lag_skew": (fall - rise) / 2}
    if "backlash" in layout.parts:
        radii, shares, *rest = arrays["play"]
        # In version 2 it neither widens nor seeps. In version 3, both elements do so alike.
        (widening, _), (seeping, _) = rest or [0 * radii] * 2
        found |= {"log_play": _log(radii), "play_odds": _log(shares) - _log(1 - shares.sum(axis=0))}
        found |= {"play_widening": _log(widening) - _log(1 - widening), "log_seeping": _log(seeping)}
    if "creep" in layout.parts:
        found["log_creep_time"] = _log(arrays["creep"])
    if "offset" in layout.parts:
        learning, share, fading = arrays["offset"]
        found |= {"log_offset_time": _log(learning), "log_offset_fading": _log(fading)}
        found["offset_odds"] = _log(share) - _log(1 - share)
    if "drift" in layout.parts:
        found["log_drift_times"] = _log(arrays["drift"])
    return found


def _log(values: Floats) -> Floats:
    if (values < -1e-12).any():
        raise ValueError("its memory has constants that cannot be")
    return np.log(np.maximum(values, np.exp(-_SURE)))
