"""A chain's geometry in words, as far as the data fixes it."""

from collections.abc import Mapping, Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.equations._screws import Tree
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training.sparse.chain._projection import alternatives, project
from lgp_ros.training.sparse.chain._start import ChainStart

_PARALLEL = 3.0  # degrees
_KNOWN = np.array([5.0, 0.03])  # degrees and metres: the most doubt with which a figure is given


def geometry_doubts(starts: Mapping[int | None, ChainStart]) -> list[list[float]]:
    """For each joint, how far its angle and its distance may be off. Nothing where a URDF gave them.

    A model's posterior cannot tell, since its prior is centred on the geometry that was found.
    """
    whole = starts[None]
    if whole.is_described:
        return []
    drawn = alternatives(project(whole.geometry, whole.samples), whole.samples)
    by_chance, by_fold = (
        _measures([(one.axes, one.offsets) for one in (whole.geometry, *others)])
        for others in (drawn, [start.geometry for start in starts.values()])
    )
    spread = np.sqrt(np.mean((by_chance[1:] - by_chance[0]) ** 2, axis=0))
    return np.maximum(spread, np.abs(by_fold - by_fold[0]).max(axis=0)).tolist()


def describe_chain(model: Model) -> list[str]:
    """One sentence for each joint from the base on, by the angles and distances that no pose changes."""
    dynamics = model.dynamics
    if not (isinstance(dynamics, SparseDynamics) and dynamics.layout.chain):
        return []
    named, names = dynamics.layout.split(dynamics.weights), model.frame.inner.position_names
    coupled = np.argwhere(named["slip_axes"] - np.diag(named["slip_axes"].diagonal()))
    motors = {joint: f"motor turns with {names[other]} too" for joint, other in coupled}
    if model.urdf:
        return [
            "the joints are those of the URDF",
            *(f"{names[one]}'s {text}" for one, text in motors.items()),
        ]
    (measures,), sentences = _measures([(named["axes"], named["offsets"])]), []
    doubts = model.info.get("chosen", {}).get("geometry_doubts") or np.full(measures.shape, np.inf)
    order = Tree.of(dynamics.layout.tree, len(names)).coordinates
    names, motors = tuple(names[joint] for joint in order), {order.index(one): motors[one] for one in motors}
    for joint, name in enumerate(names):
        (angle, distance), (has_angle, has_distance) = measures[joint], doubts[joint] < _KNOWN
        verb = "slides along" if named["sliding"][joint] else "turns about"
        other = f"that of {names[joint - 1]}" if joint else "the vertical"
        text = f"{name} {verb} an axis " + (
            f"at {angle:.0f} +- {max(doubts[joint][0], 1):.0f} degrees to {other}"
            if has_angle
            else "that the data does not fix"
        )
        if joint and has_angle and has_distance and not named["sliding"][joint - 1 : joint + 1].any():
            text += f", {distance:.2f} +- {max(doubts[joint][1], 0.01):.2f} m from it"
        sentences.append(text + (f"; its {motors[joint]}" if joint in motors else ""))
    return sentences


def _measures(chains: Sequence[tuple[Floats, Floats]]) -> Floats:
    """`(chains, n_q, 2)`: the degrees and the metres between each axis and the one before.

    Axes that are parallel in the first chain count as such in all.
    """
    axes, offsets = np.swapaxes(chains, 0, 1)
    axes = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
    before = np.roll(axes, 1, axis=1)
    before[:, 0] = 0, 0, 1
    normals = np.cross(before, axes)
    sines = np.clip(np.linalg.norm(normals, axis=-1), 1e-12, 1)
    angles, across = np.degrees(np.arcsin(sines)), np.abs((offsets * normals).sum(axis=-1)) / sines
    beside = np.linalg.norm(np.cross(offsets, axes), axis=-1)
    return np.stack([angles, np.where(angles[0] < _PARALLEL, beside, across)], axis=-1)
