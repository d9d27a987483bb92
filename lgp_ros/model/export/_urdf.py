"""A chain as a URDF, and what that format cannot hold of it."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model._model import Model
from lgp_ros.model.equations._chain import GEOMETRY
from lgp_ros.model.equations._inverse import lacking
from lgp_ros.model.equations._screws import Tree, pose
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.urdf import Identified, Mechanism, blank_chain, of_spread, rewritten

_NONE = -60.0  # the logarithm of a term that is left out
_WORTH_SAYING = 0.002  # of a joint's spread of force
_OWN = "Inertias, damping and friction were identified by lgp_ros. The rest is the URDF that it was given."
_EQUIVALENT = (
    "A dynamically equivalent chain, identified by lgp_ros from motion alone. It gives the robot's joint "
    "forces, but its lengths, frames and masses are not the robot's. Do not use it for kinematics."
)


def urdf_text(model: Model) -> tuple[str, str]:
    """The XML, and a few lines on what it leaves out."""
    dynamics, scale = _checked(model), model.frame.position_scale
    named = dynamics.layout.split(dynamics.weights)
    mechanism = Mechanism(model.urdf or _equivalent(model, named, dynamics.layout.tree), model.position_names)
    frames, bodies = np.array(mechanism.frames(model.frame.position_centre)), mechanism.bodies
    if model.urdf and not _agrees(mechanism, frames, named, scale):
        raise LgpError(
            "The data contradicted this model's URDF, as `lgp inspect` tells, so its inertias do not fit it. "
            "Correct the URDF or the recording, and train again."
        )
    inertias, rotors = [], np.exp(named["mass"][:, 0]) / scale**2
    for link, (body, turn) in enumerate(zip(bodies, frames[:, :3, :3], strict=True)):
        root, axis = turn.T @ named["spreads"][link].reshape(3, 3), body.joint.axis
        inertia = of_spread(
            np.exp(named["log_link_mass"][link]), named["centres"][link] @ turn, root @ root.T
        )
        # About a fixed axis, a rotor's inertia is as good as the link's own.
        if body.parent < 0 and body.joint.kind != "prismatic" and body.joint.name in mechanism.joint_names:
            inertia[:3, :3] += rotors[body.coordinate] / 2 * (np.eye(3) - np.outer(axis, axis))
            rotors[body.coordinate] = 0
        inertias.append(inertia)
    viscous, dry = _friction(named)
    found = Identified(np.array(inertias), viscous / scale**2, dry / scale)
    remark = _OWN if model.urdf else _EQUIVALENT
    return rewritten(mechanism, found, remark), "\n".join([remark, *_losses(model, dynamics, rotors)])


def _checked(model: Model) -> SparseDynamics:
    dynamics = model.dynamics
    if model.energy_unit != "J" or not isinstance(dynamics, SparseDynamics):
        raise LgpError(
            "A URDF needs kilograms, but the scale of this model's forces is not known in SI units. Train a "
            "sparse model on torques in N m and forces in N, with `--inputs-are-forces`."
        )
    if not dynamics.layout.chain:
        raise LgpError("Only a chain has the links of a URDF. Train with `--shape chain`.")
    if model.frame.inner is not model.frame:
        raise LgpError("Some of this model's positions follow from others. Train on the joints alone.")
    travel = dynamics.layout.split(dynamics.weights)["travel"]
    scales = Tree.of(dynamics.layout.tree, dynamics.layout.n_q).spread(model.frame.position_scale)
    if not (model.urdf or np.allclose(travel, scales)):
        raise LgpError("A URDF needs SI units, but these positions are degrees. Train on radians.")
    return dynamics


def _equivalent(model: Model, named: Mapping[str, Floats], pairs: tuple[tuple[int, int], ...]) -> str:
    tree, zero = Tree.of(pairs, len(model.position_names)), model.frame.standard_positions(0.0)
    at = pose(np, tree, *(named[name][..., None] for name in GEOMETRY), zero[:, None])  # type: ignore[call-arg]
    axes = (at.turns[..., 0] @ _unit(named["axes"])[..., None])[..., 0]
    names = [model.position_names[joint] for joint in tree.coordinates]
    return blank_chain(names, axes, np.diff(at.origins[..., 0], axis=0, prepend=0), named["sliding"])


def _agrees(mechanism: Mechanism, frames: Floats, named: Mapping[str, Floats], scale: Floats) -> bool:
    return all(
        np.allclose(frame[:3, :3] @ body.joint.axis, named["axes"][link], atol=1e-6)
        and np.isclose(body.factor * scale[body.coordinate], named["travel"][link])
        and (
            body.parent < 0
            or np.allclose((frame - frames[body.parent])[:3, 3], named["offsets"][link], atol=1e-6)
        )
        for link, (body, frame) in enumerate(zip(mechanism.bodies, frames, strict=True))
    )


def _friction(named: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The viscous and the dry friction that each joint feels while it moves alone."""
    n_q = len(named["friction"])
    rows = np.eye(n_q)
    rows[np.triu_indices(n_q, 1)] = named["damping"][n_q:, 0]
    return np.exp(named["damping"][:n_q, 0]) @ rows**2, np.exp(named["friction"][:, 0]) @ np.abs(
        named["slip_axes"]
    )


def _losses(model: Model, dynamics: SparseDynamics, rotors: Floats) -> Iterator[str]:
    """The error that each omission causes at the training states, with accelerations of their usual size."""
    if "data" not in model.info:
        return
    frame, layout, extent = model.frame, dynamics.layout, model.info["data"]["extent"]
    q = frame.standard_positions(np.array(extent["positions"]["sample"], float))
    v = np.array(extent["velocities"]["sample"], float) / frame.position_scale
    a = -(q - q.mean(axis=0)) * v.var(axis=0) / q.var(axis=0)
    u = frame.standard_inputs(np.array(extent["inputs"]["sample"], float))
    omissions = _omissions(layout.split(dynamics.weights), rotors * frame.position_scale**2)

    def forces(changes: list[tuple[str, Any, Any]], off: tuple[str, ...] = ()) -> Floats:
        weights = dynamics.weights.copy()
        for name, place, value in changes:
            layout.split(weights)[name][place] = value
        changed = dataclasses.replace(
            dynamics, layout=dataclasses.replace(layout, switched=True), weights=weights, off=off
        )
        return lacking(changed.equations, q.T, v.T, a.T, u.T)

    whole = forces([])
    spread = lacking(dynamics.equations, q.T, v.T, a.T, 0 * u.T).std(axis=1)
    others = {what: forces(changes) for what, changes in omissions.items()}
    others |= {f"the part {name}": forces([], (name,)) for name in layout.parts}
    others["in all"] = forces([change for changes in omissions.values() for change in changes], layout.parts)
    yield "The format cannot hold the following. The figures are the RMS error on the worst joint."
    for what, other in others.items():
        errors = np.sqrt(np.mean((other - whole) ** 2, axis=1))
        joint = int(np.argmax(errors / spread))
        if (share := errors[joint] / spread[joint]) >= _WORTH_SAYING or what == "in all":
            size, name = errors[joint] / frame.position_scale[joint], frame.position_names[joint]
            yield f"  {what}: {share:.1%} of the spread of the force on {name}, or {size:.2g} N m or N"
    if model.delay or dynamics.remembers:
        yield f"  the delay of {model.delay:g} s and any hidden state, which those figures do not count"
    armatures = ", ".join(
        f"{name} {rotor:.4g}" for name, rotor in zip(frame.position_names, rotors, strict=True)
    )
    yield f"Rotor inertias, to set as `armature` in MuJoCo or Pinocchio: {armatures}"


def _omissions(named: Mapping[str, Floats], rotors: Floats) -> dict[str, list[tuple[str, Any, Any]]]:
    """For each, the weights to set: their name, their place, and their value."""
    (viscous, dry), n_q = _friction(named), len(rotors)
    return {
        "rotor inertia": [("mass", np.s_[rotors > 0, 0], _NONE)],
        "springs and steady forces": [("log_stiffness", ..., _NONE), ("load", ..., 0)],
        "friction that couples joints or is not linear": [
            ("damping", np.s_[:n_q, 0], np.log(viscous)),
            ("damping", np.s_[n_q:, 0], 0),
            ("friction", np.s_[:, 0], np.log(dry)),
            ("slip_axes", ..., np.eye(n_q)),
            ("log_drag", ..., _NONE),
        ],
        "the gradual onset of dry friction": [("log_slip_speed", ..., -20)],
        "the Gaussian processes": [
            (name, np.s_[:, 1:], 0) for name in ("mass", "potential", "damping", "friction")
        ],
    }


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
