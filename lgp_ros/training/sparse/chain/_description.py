"""A chain's geometry in words."""

import numpy as np

from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics

_PARALLEL = np.sin(np.radians(3))


def describe_chain(model: Model) -> list[str]:
    """One sentence for each joint, by the angles and distances that are the same in every pose."""
    dynamics = model.dynamics
    if not (isinstance(dynamics, SparseDynamics) and dynamics.layout.chain):
        return []
    named, names, sentences = dynamics.layout.split(dynamics.weights), model.position_names, []
    axes = named["axes"] / np.linalg.norm(named["axes"], axis=1, keepdims=True)
    for joint, (axis, before) in enumerate(zip(axes, [np.eye(3)[2], *axes], strict=False)):
        normal = np.cross(before, axis)
        sine, other = np.linalg.norm(normal), f"that of {names[joint - 1]}" if joint else "the vertical"
        verb = "slides along" if named["sliding"][joint] else "turns about"
        angle = np.degrees(np.arcsin(np.minimum(sine, 1)))
        text = f"{names[joint]} {verb} an axis at {angle:.0f} degrees to {other}"
        if joint and not named["sliding"][joint - 1 : joint + 1].any():
            offset = named["offsets"][joint]
            distance = (
                abs(offset @ normal) / sine if sine > _PARALLEL else np.linalg.norm(np.cross(offset, axis))
            )
            text += f", {distance:.2f} m from it"
        if joint and named["slip_axes"][joint, joint - 1]:
            text += f"; its motor turns with {names[joint - 1]} too"
        sentences.append(text)
    return sentences
