"""A chain's geometry in words."""

from collections.abc import Mapping

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training.sparse._findings import posterior_draws

_PARALLEL = np.sin(np.radians(3))
_KNOWN = np.array([5.0, 0.03])  # degrees and metres: the most doubt with which a figure is given


def describe_chain(model: Model) -> list[str]:
    """One sentence for each joint, by the angles and distances that are the same in every pose."""
    dynamics = model.dynamics
    if not (isinstance(dynamics, SparseDynamics) and dynamics.layout.chain) or model.urdf:
        return []
    named, names, sentences = dynamics.layout.split(dynamics.weights), model.position_names, []
    draws = posterior_draws(dynamics)
    for joint, name in enumerate(names):
        is_parallel = _measures(named, joint, True)[0] < np.degrees(_PARALLEL)
        angle, distance = measures = _measures(named, joint, is_parallel)
        doubts = np.sqrt(
            np.mean([(_measures(one, joint, is_parallel) - measures) ** 2 for one in draws], axis=0)
        )
        has_angle, has_distance = doubts < _KNOWN
        verb = "slides along" if named["sliding"][joint] else "turns about"
        other = f"that of {names[joint - 1]}" if joint else "the vertical"
        text = f"{name} {verb} an axis " + (
            f"at {angle:.0f} degrees to {other}" if has_angle else "that the data does not fix"
        )
        if joint and has_angle and has_distance and not named["sliding"][joint - 1 : joint + 1].any():
            text += f", {distance:.2f} m from it"
        if joint and named["slip_axes"][joint, joint - 1]:
            text += f"; its motor turns with {names[joint - 1]} too"
        sentences.append(text)
    return sentences


def _measures(named: Mapping[str, Floats], joint: int, is_parallel: bool) -> Floats:
    """The degrees and the metres between the joint's axis and the one before."""
    axes = named["axes"] / np.linalg.norm(named["axes"], axis=1, keepdims=True)
    normal, offset = (
        np.cross(axes[joint - 1] if joint else np.eye(3)[2], axes[joint]),
        named["offsets"][joint],
    )
    sine = np.linalg.norm(normal)
    distance = np.linalg.norm(np.cross(offset, axes[joint])) if is_parallel else abs(offset @ normal) / sine
    return np.array([np.degrees(np.arcsin(np.minimum(sine, 1))), distance])
