"""The prior over the weights, scaled by a linear model of the data, which is also where fitting starts."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.sparse import CURVES, FIELDS, GAINS, Basis, Layout, SparseDynamics
from lgp_ros.training.sparse._filters import Filters
from lgp_ros.training.sparse._windows import Windows
from lgp_ros.training.sparse.chain import ChainStart

_STATIC_RATE = 2.0  # radians of the natural frequency in a step
_FADING = 1.4  # times the range of the positions, at which the minor fields have faded by half
_OFF = -60.0  # the logarithm of a strength that is switched off
_STUCK = 2e-4  # the share of the typical speed below which a joint that sticks has no full friction


@dataclass(frozen=True, eq=False)
class Prior:
    """Over the weights, and then the constants of `filters`."""

    filters: Filters
    layout: Layout
    basis: Basis
    in_joules: bool
    mean: Floats
    std: Floats  # zero for a weight that is fixed
    groups: dict[str, np.ndarray]  # the weights that share an amplitude, which the evidence sets
    gauge: Floats  # this combination of the weights keeps its prior mean
    start: Floats

    def dynamics(self, unknowns: Floats, factor: Floats | None) -> SparseDynamics:
        weights, constants = np.split(unknowns, [self.layout.size])
        memory = self.filters.memory(constants)
        return SparseDynamics(self.layout, self.in_joules, self.basis, weights, factor, memory)


class _Linear(NamedTuple):
    """`acceleration = drive u - stiffness q - damping v + offset`, and typical sizes."""

    stiffness: Floats  # made positive definite
    damping: Floats
    drive: Floats
    offset: Floats
    speed: float
    acceleration: float


def make_prior(
    frame: Frame,
    layout: Layout,
    basis: Basis,
    triplets: Windows,
    delay: float,
    forces: Floats | None,
    shape: str,
    flexible: bool,
    parts: tuple[str, ...],
    pace: float,
    static: bool,
    chain: ChainStart | None,
    positions: Floats,
) -> Prior:
    """`forces` is the input matrix in joules, where the user knows it.

    `shape` is the mean function: `springs`; links in a plane, whose coordinates are the angles of their
    `joints` or of the `links` themselves; or `chain`. Unless `flexible`, the actuators are linear, and
    neither they nor friction depend on the position. Of the layout's parts, only `parts` are switched on.
    """
    n_q, straight, length = layout.n_q, layout.straight, float(basis.lengths.mean())
    linear = _fit_linear(triplets, delay, basis.radians)
    if static:
        statics = _from_statics(triplets, delay, linear)
        # A robot that swings fast, or over the top, lies against its input as often as with it.
        linear = statics if forces is None or np.sum(forces * statics.drive) > 0 else linear
    strength = max(linear.acceleration, float(np.trace(linear.stiffness)) / n_q)
    # Motion cannot tell a heavy robot under large forces from a light one under small forces. Known
    # forces decide it; otherwise the mass is set so that typical forces are near one.
    mass = 1 / strength if forces is None else _mass_from_forces(forces, linear.drive)
    force, inertial = mass * strength, mass * linear.acceleration

    mean, std, gauge = np.zeros((3, layout.size))
    means, stds = layout.split(mean), layout.split(std)
    for name, level in (("mass", mass), ("damping", 0.03 * inertial / linear.speed)):
        means[name][:n_q, 0] = np.log(level)
        stds[name][:n_q, 0], stds[name][n_q:, 0] = 3.0, 1.5
    means["friction"][:, 0], stds["friction"][:, 0] = np.log(0.02 * inertial), 3.0
    means["log_slip_speed"][:], stds["log_slip_speed"][:] = np.log(0.05 * linear.speed), 0.5
    means["log_drag"][:], stds["log_drag"][:] = np.log(0.002 * inertial / linear.speed**2), 2.0
    means["slip_axes"][:], stds["slip_axes"][:] = np.eye(n_q), 0.3 * (1 - np.eye(n_q))
    means["log_stiffness"][:], stds["log_stiffness"][:], stds["spring_rest"][:] = np.log(force), 3.0, 3.0
    if shape == "springs":
        means["spring"][:] = np.diag(straight)
        stds["spring"][:] = np.outer(straight, straight) * (1 - np.eye(n_q))
        # Spare inputs mean tendons or chambers. A spring that softens as gravity does would let such a body
        # give way just beyond the data.
        level, spread = (0.1, 0.0) if layout.n_u > n_q else (0.25, 1.5)
        means["log_softening"][:], stds["log_softening"][:] = np.log(level), spread * straight
    else:
        # Fixed, so that the angles are sums of the coordinates in radians, and whole turns change nothing.
        scale, pattern = frame.position_scale, np.tri(n_q) if shape == "joints" else np.eye(n_q)
        means["spring"][:] = pattern * scale / scale[:, None]
        means["log_softening"][:], means["linked"][:] = np.log(scale), 1
    middle, half = (positions.max(axis=0) + positions.min(axis=0)) / 2, np.ptp(positions, axis=0) / 2
    means["reach"][:] = middle, straight / (_FADING * half)
    stds["load"][:] = force * np.where(straight, 0.03, 3.0 * frame.input_centre.any())

    amplitudes = {"mass": 0.1 * length, "potential": 0.3 * force * length}
    sizes: tuple[Any, Any, Any] = force, inertial / linear.speed, linear.speed
    if chain:
        force, sizes = float(chain.forces.min()), (chain.forces, chain.forces / chain.speeds, chain.speeds)
        # A rotor's inertia hardly depends on the position. Left free, it imitates what friction is missing.
        amplitudes = {"mass": 0.001 * length, "potential": 0.01 * float(np.median(chain.forces)) * length}
    if flexible:
        amplitudes |= {"damping": 0.1 * length, "friction": 0.1 * length}
    if forces is None:
        stds["input"][:, 0] = 3 * force
        layout.split(gauge)["mass"][:n_q, 0] = 1
        if flexible:
            amplitudes |= {"input": 0.03 * force * length, **dict.fromkeys(GAINS, 0.05)}
    else:
        means["input"][:, 0] = forces.ravel()
    if "curve" in parts:
        amplitudes |= {name: 0.05 * force for name in CURVES if flexible or name != "ridges"}
        if flexible:
            random = np.random.default_rng(0)
            for name, size in (("ridge_axes", layout.n_u**-0.5), ("ridge_rest", 1.0)):
                means[name][:], stds[name][:] = size * random.normal(size=means[name].shape), size
    if chain:
        chain.set_prior(layout, mean, std, forces is None)
        gauge[:] = 0
    _set_parts(layout, means, stds, parts, *sizes[:2], forces is None)
    if "sticking" in parts:
        means["log_slip_speed"][:], stds["log_slip_speed"][:] = np.log(_STUCK * sizes[2]), 0
    index = layout.split(np.arange(layout.size))
    groups = {name: (index[name][:, 1:] if name in FIELDS else index[name]).ravel() for name in amplitudes}
    for name, members in groups.items():
        std[members] = amplitudes[name]

    start = mean if chain else np.where(std > 0, _linear_weights(layout, mean, linear, mass), mean)
    filters = Filters(layout, parts, triplets.dt)
    guess, doubt = filters.prior(pace)
    mean, std, gauge, start = np.hstack([[mean, std, gauge, start], [guess, doubt, 0 * guess, guess]])
    return Prior(filters, layout, basis, forces is not None, mean, std, groups, gauge, start)


def _set_parts(
    layout: Layout,
    means: dict[str, Floats],
    stds: dict[str, Floats],
    parts: tuple[str, ...],
    force: float | Floats,
    damping: float | Floats,
    free_inputs: bool,
) -> None:
    """`force` and `damping` are typical sizes, of all joints or of each."""
    strengths = {
        "log_creep": ("creep", 0.05 * force, 2.0),
        "log_load_friction": ("sticking", 0.03, 2.0),
        "log_inverse_limit": ("drive", 0.5 / force, 1.5),
        "log_brake": ("drive", 0.1 * damping, 2.0),
    }
    for name, (part, level, spread) in strengths.items():
        if name in means:
            means[name][:], stds[name][:] = (np.log(level), spread) if part in parts else (_OFF, 0)
    if "drive" in parts:
        means["log_brake_onset"][:], stds["log_brake_onset"][:] = np.log(0.2 * force), 1.5
        stds["servo"][:] = (force * free_inputs * layout.straight)[:, None]
        for name in ("servo_rest", "drive_rest"):
            stds[name][:] = force * free_inputs * layout.straight


def _fit_linear(triplets: Windows, delay: float, radians: Floats) -> _Linear:
    q, u, h, n_q = triplets.paths, triplets.inputs(delay).mean(axis=1), triplets.dt, len(radians)
    velocity, acceleration = (q[:, 2] - q[:, 0]) / (2 * h), (q[:, 2] - 2 * q[:, 1] + q[:, 0]) / h**2
    design = np.hstack([-q[:, 1] * np.sinc(q[:, 1] * radians / np.pi), -velocity, u, np.ones((len(q), 1))])
    fitted = np.linalg.lstsq(design, acceleration, rcond=1e-6)[0].T
    stiffness, damping, drive, offset = np.split(fitted, [n_q, 2 * n_q, -1], axis=1)
    speed, typical = (float(np.sqrt(np.mean(part**2))) for part in (velocity, acceleration))
    typical = max(typical, 1e-6 * speed / h)
    values, vectors = np.linalg.eigh((stiffness + stiffness.T) / 2)
    stiffness = (vectors * np.maximum(values, 0.05 * typical)) @ vectors.T
    return _Linear(stiffness, damping, drive, offset[:, 0], speed, typical)


def _from_statics(triplets: Windows, delay: float, linear: _Linear) -> _Linear:
    """A robot that follows its inputs within about a step. Slow motion says nothing else about its mass."""
    q, u, rate = triplets.paths[:, 1], triplets.inputs(delay).mean(axis=1), _STATIC_RATE / triplets.dt
    fitted = rate**2 * np.linalg.lstsq(np.column_stack([u, np.ones(len(u))]), q, rcond=1e-6)[0].T
    unit, typical = np.eye(q.shape[1]), max(linear.acceleration, rate * linear.speed)
    return _Linear(rate**2 * unit, 1.5 * rate * unit, fitted[:, :-1], fitted[:, -1], linear.speed, typical)


def _linear_weights(layout: Layout, mean: Floats, linear: _Linear, mass: float) -> Floats:
    weights = mean.copy()
    named = layout.split(weights)
    log_damping = named["damping"][: layout.n_q, 0]
    log_damping[:] = np.log(np.maximum(np.exp(log_damping), mass * linear.damping.diagonal()))
    # Lower triangular, like a chain in which each link's height depends on the joints before it.
    root = np.linalg.cholesky(mass * linear.stiffness[::-1, ::-1]).T[::-1, ::-1]
    if not named["linked"]:
        named["spring"][:] = root / root.diagonal()[:, None] * np.outer(layout.straight, layout.straight)
    named["log_stiffness"][:] = 2 * np.log(root.diagonal())
    named["spring_rest"][:] = named["spring"] @ np.linalg.solve(linear.stiffness, linear.offset)
    named["input"][:, 0] = mass * linear.drive.ravel()
    return weights


def _mass_from_forces(forces: Floats, drive: Floats) -> float:
    response = float(np.sum(forces * drive))
    if response <= 0:
        raise LgpError(
            "'inputs_are_forces' is set, but the joints do not accelerate the way that their inputs push. "
            "Check the order and the sign of the inputs, or leave it unset."
        )
    return float(np.sum(forces**2)) / response
