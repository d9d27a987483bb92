"""The prior over the weights, scaled by a linear model of the data, which is also where fitting starts."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.parts import OFF, PARTS, Belief, Traits, Typical
from lgp_ros.model.sparse import FIELDS, GAINS, Basis, Layout, SparseDynamics
from lgp_ros.training._problem import Problem
from lgp_ros.training.sparse._choice import Choice
from lgp_ros.training.sparse._samples import Samples
from lgp_ros.training.sparse._traits import servo_errors
from lgp_ros.training.sparse._windows import Paths

_STATIC_RATE = 2.0  # radians of the natural frequency in a step
_FADING = 1.4  # times the range of the positions, at which the minor fields have faded by half
# How far the evidence may raise an amplitude from its first guess. What stands in an exponent stays tame.
_MOST_AMPLITUDE, _MOST_IN_EXPONENT = 30.0, 4.0
_IN_EXPONENTS = ("damping", "friction", *GAINS)
_TRIPLETS = 2500


class Start(Protocol):
    """A body that was fitted to the measured inputs by least squares, on which a prior is centred."""

    @property
    def samples(self) -> Samples: ...
    @property
    def forces(self) -> Floats: ...
    @property
    def speeds(self) -> Floats: ...
    def beliefs(self, layout: Layout, length: float, free_inputs: bool) -> dict[str, Belief]: ...


@dataclass(frozen=True, eq=False)
class Prior:
    layout: Layout
    basis: Basis
    in_joules: bool
    off: tuple[str, ...]  # the layout's parts that are switched off
    mean: Floats
    std: Floats  # zero for a weight that is fixed
    groups: dict[str, tuple[np.ndarray, float]]  # weights that share an amplitude, and how far it may rise
    gauge: Floats  # this combination of the weights stays as it is
    start: Floats
    typical: Typical | None = None
    anchor: Floats | None = None  # a precision of the weights and the delay that adds to that of `std`

    def taken_over(self, unknowns: Floats, parts: Iterable[str]) -> Floats:
        """Where a fit begins to which these parts are new."""
        unknowns = unknowns.copy()
        for part in parts:
            assert self.typical
            PARTS[part].take_over(self.layout.split(unknowns), self.typical)
        return unknowns

    def dynamics(self, weights: Floats, factor: Floats | None = None) -> SparseDynamics:
        return SparseDynamics(self.layout, self.in_joules, self.basis, weights, factor, self.off)


class _Linear(NamedTuple):
    """`acceleration = drive u - stiffness q - damping v + offset`, and typical sizes."""

    stiffness: Floats  # made positive definite
    damping: Floats
    drive: Floats
    offset: Floats
    speed: float
    acceleration: float


def make_prior(
    problem: Problem,
    paths: Paths,
    layout: Layout,
    basis: Basis,
    choice: Choice,
    forces: Floats | None,
    traits: Traits,
    start: Start | None,
    without: int | None,
) -> Prior:
    """`forces` is the input matrix in joules, if it is known. No motion of the fold `without` is used."""
    length, free_inputs, n_q = choice.length_scale, forces is None, layout.n_q
    gauge, guess, triplets = np.zeros(layout.size), None, paths.windows(0, _TRIPLETS, without=without)
    q = triplets.paths
    u = paths.felt(triplets.steps, choice.delay + traits.lateness * ("delays" in choice.parts))[0].mean(
        axis=1
    )
    straight = layout.straight * ~np.isin(problem.frame.position_names, choice.free)
    servos, gain = traits.servos & ("servo" in choice.parts), np.zeros(n_q)
    is_unit = gain > 0
    obedient = np.var(q[:, 1] - _statics(q[:, 1], u)[1], axis=0) < np.var(q[:, 1], axis=0) / 2
    if servos.any():
        u, spreads = servo_errors(traits, q[:, 1], u)
    if start:
        beliefs, (force, speed) = start.beliefs(layout, length, free_inputs), (start.forces, start.speeds)
        damping = force / speed
    else:
        linear = _linear_model(q, u, choice, basis, forces, straight + 1 - layout.straight)
        strength = max(linear.acceleration, float(np.trace(linear.stiffness)) / n_q)
        # Motion cannot tell a heavy robot under large forces from a light one under small forces. Known
        # forces decide it; otherwise the mass is set so that typical forces are near one.
        mass = (
            1 / strength if forces is None else float(np.linalg.norm(forces) / np.linalg.norm(linear.drive))
        )
        force, speed = np.full(n_q, mass * strength), np.full(n_q, linear.speed)
        damping, guess = mass * linear.acceleration / speed, (linear, mass)
        beliefs = _body(problem.frame, layout, straight, choice, linear, mass, mass * strength, forces)
        layout.split(gauge)["mass"][:n_q, 0] = free_inputs

    if not choice.curved:
        beliefs = {name: belief for name, belief in beliefs.items() if not name.endswith(" field")}
    low, high = paths.positions.min(axis=0), paths.positions.max(axis=0)
    beliefs["reach"] = Belief([(low + high) / 2, straight / (_FADING * (high - low) / 2)], 0)
    if choice.flexible:
        beliefs |= dict.fromkeys(("damping field", "friction field"), Belief(0, 0.1 * length, pooled=True))
        if free_inputs:
            beliefs["input field"] = Belief(0, 0.03 * force.min() * length, pooled=True)
            beliefs |= dict.fromkeys(GAINS, Belief(0, 0.05, pooled=True))
    if servos.any():
        drive = guess[0].drive * guess[1] if guess else np.reshape(beliefs["input"].mean, servos.shape)
        gain = (servos * np.maximum(np.abs(drive), 0.01 * force[:, None]) / spreads).sum(axis=1)
        # Where the gain of an input was the unit of energy, that of its servo now is.
        is_unit = (servos & (np.resize(beliefs["input"].std, servos.shape) == 0)).any(axis=1)
        beliefs |= _beside_servos(beliefs, servos)
    typical = Typical(
        force, damping, speed, straight, obedient * (gain == 0), gain, problem.pace, choice.flexible, traits
    )
    of_parts = {name: belief for part in choice.parts for name, belief in PARTS[part].prior(typical).items()}
    mean, std, first, groups = _arranged(layout, beliefs | of_parts)
    first = np.where(std > 0, _linear_weights(layout, straight, first, *guess), mean) if guess else first
    layout.split(std).get("log_servo_gains", np.zeros((1, n_q)))[0, is_unit] = 0
    off = tuple(part for part in layout.parts if part not in choice.parts)
    return Prior(layout, basis, not free_inputs, off, mean, std, groups, gauge, first, typical)


def _beside_servos(beliefs: dict[str, Belief], servos: np.ndarray) -> dict[str, Belief]:
    """A set-point acts through its servo alone."""
    others = np.tile(~servos.any(axis=0), len(servos))
    found = {"input": Belief(beliefs["input"].mean * others, beliefs["input"].std * others)}
    for name, mask in (("input field", others[:, None]), *((name, ~servos.any(axis=0)) for name in GAINS)):
        if name in beliefs:
            found[name] = beliefs[name]._replace(std=beliefs[name].std * mask)
    return found


def _arranged(
    layout: Layout, beliefs: dict[str, Belief]
) -> tuple[Floats, Floats, Floats, dict[str, tuple[np.ndarray, float]]]:
    """As vectors. Of a field, `name` stands for its constant, and `name field` for its other weights."""
    (mean, std, start), groups = np.zeros((3, layout.size)), {}
    index = layout.split(np.arange(layout.size))
    for key, belief in beliefs.items():
        name, _, rest = key.partition(" ")
        members = index[name] if name not in FIELDS else index[name][:, 1:] if rest else index[name][:, 0]
        mean[members], std[members] = belief.mean, belief.std
        start[members] = belief.mean if belief.start is None else belief.start
        if belief.pooled:
            groups[name] = (
                members[std[members] > 0],
                _MOST_IN_EXPONENT if name in _IN_EXPONENTS else _MOST_AMPLITUDE,
            )
    return mean, std, start, groups


def _body(
    frame: Frame,
    layout: Layout,
    straight: Floats,
    choice: Choice,
    linear: _Linear,
    mass: float,
    force: float,
    forces: Floats | None,
) -> dict[str, Belief]:
    """On springs, or as links in a plane. `force` is a typical one."""
    n_q, length, inertial = layout.n_q, choice.length_scale, mass * linear.acceleration
    diagonal = np.arange(n_q * (n_q + 1) // 2) < n_q
    beliefs = {
        "mass": Belief(diagonal * np.log(mass), np.where(diagonal, 3, 1.5)),
        "mass field": Belief(0, 0.1 * length, pooled=True),
        "potential field": Belief(0, 0.3 * force * length, pooled=True),
        "input": Belief(0, 3 * force) if forces is None else Belief(forces.ravel(), 0),
        "damping": Belief(diagonal * np.log(0.03 * inertial / linear.speed), np.where(diagonal, 3, 1.5)),
        "friction": Belief(np.log(0.02 * inertial), 3),
        "log_slip_speed": Belief(np.log(0.05 * linear.speed), 0.5),
        "log_drag": Belief(np.log(0.002 * inertial / linear.speed**2), 2),
        "slip_axes": Belief(np.eye(n_q), 0.3 * (1 - np.eye(n_q))),
        "log_stiffness": Belief(np.log(force), 3),
        "spring_rest": Belief(0, 3),
        # Unlike gravity, a cable or a hose across a joint pulls the harder the further it turns.
        "log_cable": Belief(np.where(straight, np.log(0.01 * force), OFF), 2 * straight),
        "load": Belief(0, force * np.where(straight, 0.03, 3.0 * frame.input_centre.any())),
    }
    if choice.free:
        loose = np.where(straight < layout.straight, 3.0 * force * choice.loaded, beliefs["load"].std)
        beliefs["load"] = Belief(0, loose)
    if choice.shape == "springs":
        # Spare inputs mean tendons or chambers. A spring that softens as gravity does would let such a body
        # give way just beyond the data.
        level, spread = (0.1, 0.0) if layout.n_u > n_q else (0.25, 1.5)
        springs = Belief(np.diag(straight), np.outer(straight, straight) * (1 - np.eye(n_q)))
        return beliefs | {"spring": springs, "log_softening": Belief(np.log(level), spread * straight)}
    # Fixed, so that the angles are sums of the coordinates in radians, and whole turns change nothing.
    scale, pattern = (
        frame.position_scale * choice.radians,
        np.tri(n_q) if choice.shape == "joints" else np.eye(n_q),
    )
    springs = Belief((pattern.T if choice.tip_first else pattern) * scale / scale[:, None], 0)
    return beliefs | {"spring": springs, "log_softening": Belief(np.log(scale), 0), "linked": Belief(1, 0)}


def _linear_model(
    q: Floats, u: Floats, choice: Choice, basis: Basis, forces: Floats | None, matters: Floats
) -> _Linear:
    linear = _fit_linear(q - q[:, 1:2] * (1 - matters), u, choice.dt, basis.radians)
    if not choice.static:
        return linear
    statics = _from_statics(q[:, 1], u, choice.dt, linear)
    # A robot that swings fast, or over the top, lies against its input as often as with it.
    return statics if forces is None or np.sum(forces * statics.drive) > 0 else linear


def _fit_linear(q: Floats, u: Floats, h: float, radians: Floats) -> _Linear:
    n_q = len(radians)
    velocity, acceleration = (q[:, 2] - q[:, 0]) / (2 * h), (q[:, 2] - 2 * q[:, 1] + q[:, 0]) / h**2
    design = np.hstack([-q[:, 1] * np.sinc(q[:, 1] * radians / np.pi), -velocity, u, np.ones((len(q), 1))])
    fitted = np.linalg.lstsq(design, acceleration, rcond=1e-6)[0].T
    stiffness, damping, drive, offset = np.split(fitted, [n_q, 2 * n_q, -1], axis=1)
    speed, typical = (float(np.sqrt(np.mean(part**2))) for part in (velocity, acceleration))
    typical = max(typical, 1e-6 * speed / h)
    values, vectors = np.linalg.eigh((stiffness + stiffness.T) / 2)
    stiffness = (vectors * np.maximum(values, 0.05 * typical)) @ vectors.T
    return _Linear(stiffness, damping, drive, offset[:, 0], speed, typical)


def _statics(q: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The positions as a linear function of the inputs and a constant, and what that gives."""
    design = np.column_stack([u, np.ones(len(u))])
    weights = np.linalg.lstsq(design, q, rcond=1e-6)[0]
    return weights.T, design @ weights


def _from_statics(q: Floats, u: Floats, h: float, linear: _Linear) -> _Linear:
    """A robot that follows its inputs within about a step. Slow motion says nothing else about its mass."""
    rate = _STATIC_RATE / h
    fitted = rate**2 * _statics(q, u)[0]
    unit, typical = np.eye(q.shape[1]), max(linear.acceleration, rate * linear.speed)
    return _Linear(rate**2 * unit, 1.5 * rate * unit, fitted[:, :-1], fitted[:, -1], linear.speed, typical)


def _linear_weights(layout: Layout, straight: Floats, mean: Floats, linear: _Linear, mass: float) -> Floats:
    weights = mean.copy()
    named = layout.split(weights)
    log_damping = named["damping"][: layout.n_q, 0]
    log_damping[:] = np.log(np.maximum(np.exp(log_damping), mass * linear.damping.diagonal()))
    # Lower triangular, like a chain in which each link's height depends on the joints before it.
    root = np.linalg.cholesky(mass * linear.stiffness[::-1, ::-1]).T[::-1, ::-1]
    if np.triu(named["spring"], 1).any():  # the tip comes first
        root = np.linalg.cholesky(mass * linear.stiffness).T
    if not named["linked"]:
        named["spring"][:] = root / root.diagonal()[:, None] * np.outer(straight, straight)
    named["log_stiffness"][:] = 2 * np.log(root.diagonal())
    named["spring_rest"][:] = named["spring"] @ np.linalg.solve(linear.stiffness, linear.offset)
    named["load"][:] += mass * linear.offset * (straight < layout.straight)
    named["input"][:, 0] = mass * linear.drive.ravel()
    return weights
