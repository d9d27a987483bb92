"""What the inputs and the hidden state mean to the mechanics, as far as no position is needed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lgp_ros.model.equations._layout import GAINS, Layout
from lgp_ros.model.equations._memory import ELEMENTS


class Drive(NamedTuple):
    """All with the batch on the last axis, and `None` where the model lacks that part."""

    effort: Any  # (n_u, B): g(u)
    curve: Any  # (n_q, B): the force that is not linear in the effort
    gain: Any  # (n_q, B): how hard each coordinate's drive pulls it back
    dashpots: Any  # (ELEMENTS, n_q, B)
    offset: Any  # (n_q, B): with the drift


def make_drive(xp: Any, layout: Layout, weights: Mapping[str, Any], acting: Any) -> Drive:
    """From `Memory.acting`, transposed."""
    n_q, n_u, parts = layout.n_q, layout.n_u, layout.parts
    u, curve, gain = acting[:n_u], None, None
    if "curve" in parts:
        level, (first, second) = bounded(xp, u), layout.products
        features = {"products": level[first] * level[second], "bends": xp.sqrt(level**2 + 0.1) - 1}
        features["dead_bands"] = u / xp.sqrt(u * u + 0.25)
        across = weights["ridge_axes"] @ u + weights["ridge_rest"][:, None]
        features["ridges"] = across / xp.sqrt(1 + across * across)
        curve = sum(weights[name] @ feature for name, feature in features.items())
    if "drive" in parts:
        gain = weights["servo"] @ u + weights["servo_rest"][:, None]
    dashpots = acting[n_u : n_u + ELEMENTS * n_q].reshape(ELEMENTS, n_q, -1) if "creep" in parts else None
    offset = acting[-n_q:] if "offset" in parts or "drift" in parts else None
    return Drive(effort(xp, weights, u), curve, gain, dashpots, offset)


def effort(xp: Any, weights: Mapping[str, Any], u: Any) -> Any:
    """`g(u)`: each input times a bounded gain, which its own level and the level of all inputs set.

    Actuators saturate and have dead bands, and tendons or chambers that pull against each other
    stiffen a soft robot, so that each moves it less.
    """
    if not len(u):
        return u
    soften = 1 / xp.sqrt(1 + u * u / 9)
    signed, size = u * soften, xp.sqrt(u * u + 0.25) * soften - 1
    shared, own = (weights[name][0, :, None] * signed + weights[name][1, :, None] * size for name in GAINS)
    return u * xp.exp(own + sum(shared[1:], shared[0]))


def bounded(xp: Any, value: Any) -> Any:
    """Nearly `value` within the data, and never beyond ten standard deviations."""
    return value / xp.sqrt(1 + value * value / 100)


def saturated(xp: Any, force: Any, inverse_limit: Any) -> tuple[Any, Any]:
    """`force`, levelling off at its limit with a rounded corner, and the slope of that."""
    excess = 1 + (force * inverse_limit) ** 8
    share = 1 / xp.sqrt(xp.sqrt(xp.sqrt(excess)))
    return force * share, share / excess


def creep_stiffness(xp: Any, layout: Layout, weights: Mapping[str, Any]) -> Any:
    """`(ELEMENTS, n_q)`. A joint that turns fully winds up no spring."""
    return xp.exp(weights["log_creep"]) * layout.straight
