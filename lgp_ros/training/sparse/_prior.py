"""The basis, the prior over the weights, and a linear model to start from."""

from dataclasses import dataclass

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros.model import Frame
from lgp_ros.model._precision import Floats
from lgp_ros.model.sparse import FIELDS, GAINS, Basis, Layout, SparseDynamics
from lgp_ros.training.sparse._windows import Windows

# The most weights of each field; with many coordinates the minor fields fall back to constants.
_BUDGETS = {"mass": 450, "potential": 64, "input": 260, "damping": 64, "friction": 48}
_MINOR_FEATURES = 11


@dataclass(frozen=True, eq=False)
class Prior:
    layout: Layout
    in_joules: bool
    basis: Basis
    mean: Floats
    std: Floats  # zero for a weight that is fixed
    groups: dict[str, np.ndarray]  # for each field, the weights of its varying part
    gauge: Floats  # this combination of the weights keeps its prior mean
    start: Floats

    def dynamics(self, weights: Floats, factor: Floats | None) -> SparseDynamics:
        return SparseDynamics.build(self.layout, self.in_joules, self.basis, weights, factor)


def make_layout(frame: Frame, forces: bool) -> Layout:
    n_q, n_u = len(frame.position_names), len(frame.input_names)
    size = {1: 16, 2: 32}.get(n_q, 48)
    outputs = Layout(n_q, n_u, (), (1,) * len(FIELDS)).shapes
    most = {"mass": size, "potential": size, "input": 1 if forces else _MINOR_FEATURES + 5}
    features = [
        max(min(most.get(name, _MINOR_FEATURES), _BUDGETS[name] // max(outputs[name][0], 1)), 1)
        for name in FIELDS
    ]
    return Layout(n_q, n_u, tuple(name in frame.periodic for name in frame.position_names), tuple(features))


def make_basis(layout: Layout, frame: Frame, positions: Floats, length: float) -> Basis:
    """Kernels at well-spread `positions`, mixed into features in the order of their variance over the data."""
    periodic, size = np.array(layout.periodic), max(layout.features)
    positions = positions[:: max(len(positions) // 4000, 1)]
    angles = positions * frame.position_scale
    points = np.stack([np.where(periodic, np.cos(angles), positions), periodic * np.sin(angles)], axis=-1)
    flat = (points / np.where(periodic, frame.position_scale, 1.0)[:, None]).reshape(len(points), -1)
    picked, distance = [], np.linalg.norm(flat - flat.mean(axis=0), axis=1)
    for _ in range(size - 1):
        picked.append(int(np.argmax(distance)))
        distance = np.minimum(distance, np.linalg.norm(flat - flat[picked[-1]], axis=1))
    basis = Basis(
        positions[picked], np.full(layout.n_q, length), periodic * frame.position_scale, np.eye(size)
    )
    kernel = basis.kernels(positions.T)
    values, vectors = np.linalg.eigh(kernel[:, picked])
    mixing = (vectors / np.sqrt(np.maximum(values, 0) + 1e-8)).T
    features = mixing @ kernel
    mixing = np.linalg.eigh(np.cov(features))[1].T[::-1] @ mixing
    whitening = np.eye(size)
    # Centred, so that a field's constant is its mean over the data.
    whitening[1:, 0], whitening[1:, 1:] = -mixing @ kernel.mean(axis=1), mixing
    return basis._replace(whitening=whitening)


def make_prior(
    frame: Frame, triplets: Windows, positions: Floats, delay: float, length: float, forces: Floats | None
) -> Prior:
    """`forces` is the input matrix in joules, where the user knows it."""
    layout, h = make_layout(frame, forces is not None), triplets.dt
    n_q, straight = layout.n_q, ~np.array(layout.periodic)
    q, u = triplets.paths, triplets.inputs(delay)[0].mean(axis=1)
    velocity, acceleration = (q[:, 2] - q[:, 0]) / (2 * h), (q[:, 2] - 2 * q[:, 1] + q[:, 0]) / h**2
    design = np.hstack([q[:, 1] * straight, velocity, u, np.ones((len(q), 1))])
    linear = np.linalg.lstsq(design, acceleration, rcond=1e-6)[0].T
    stiffness, damping, drive = -linear[:, :n_q], -linear[:, n_q : 2 * n_q], linear[:, 2 * n_q : -1]
    speed, typical = np.sqrt(np.mean(velocity**2)), np.sqrt(np.mean(acceleration**2))
    values, vectors = np.linalg.eigh((stiffness + stiffness.T) / 2)
    values = np.maximum(values, 0.05 * typical)
    strength = max(typical, float(values.mean()))

    # Motion cannot tell a heavy robot under large forces from a light one under small forces. Known
    # forces decide it; otherwise the mass is set so that typical forces are near one.
    mass = 1 / strength if forces is None else _mass_from_forces(forces, drive)
    force = mass * strength
    mean, std, start, gauge = (np.zeros(layout.size) for _ in range(4))
    means, stds, starts = layout.split(mean), layout.split(std), layout.split(start)
    groups = {}
    for name, amplitude in zip(
        FIELDS, (0.1 * length, force * length, 0.03 * force * length, 0.1 * length, 0.1 * length), strict=True
    ):
        stds[name][:, 1:] = amplitude
        groups[name] = np.arange(layout.size)[layout.slices[name]].reshape(layout.shapes[name])[:, 1:].ravel()
    for name, level in (("mass", mass), ("damping", 0.03 * mass * typical / speed)):
        means[name][:n_q, 0] = np.log(level)
        stds[name][:n_q, 0], stds[name][n_q:, 0] = 3.0, 1.5
    means["friction"][:, 0], stds["friction"][:, 0] = np.log(0.02 * mass * typical), 3.0
    means["log_slip_speed"][:], stds["log_slip_speed"][:] = np.log(0.05 * speed), 0.5
    means["log_drag"][:], stds["log_drag"][:] = np.log(0.002 * mass * typical / speed**2), 2.0
    means["slip_axes"][:], stds["slip_axes"][:] = np.eye(n_q), 0.3 * (1 - np.eye(n_q))
    stds["spring"][:] = 3 * np.sqrt(force) * np.triu(np.outer(straight, straight))
    stds["load"][:] = 3 * force * (straight | frame.input_centre.any())
    if forces is None:
        stds["input"][:, 0] = 3 * force
        for name in GAINS:
            stds[name][:] = 0.05
            groups[name] = np.arange(layout.size)[layout.slices[name]]
        layout.split(gauge)["mass"][:n_q, 0] = 1
    else:
        means["input"][:, 0] = forces.ravel()

    start[:] = mean
    starts["damping"][:n_q, 0] = np.maximum(
        means["damping"][:n_q, 0], np.log(mass * np.maximum(damping.diagonal(), 1e-9))
    )
    starts["spring"][:] = np.linalg.cholesky(mass * (vectors * values) @ vectors.T).T
    starts["load"][:] = mass * linear[:, -1]
    starts["input"][:, 0] = mass * drive.ravel()
    basis = make_basis(layout, frame, positions, length)
    return Prior(layout, forces is not None, basis, mean, std, groups, gauge, np.where(std > 0, start, mean))


def _mass_from_forces(forces: Floats, drive: Floats) -> float:
    response = float(np.sum(forces * drive))
    if response <= 0:
        raise LgpError(
            "'inputs_are_forces' is set, but the joints do not accelerate the way that their inputs push. "
            "Check the order and the sign of the inputs, or leave it unset."
        )
    return float(np.sum(forces**2)) / response
