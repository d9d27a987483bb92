"""What each part of a model's memory amounts to, in an engineer's words and the recording's units."""

from collections.abc import Iterator

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.model.equations import Equations
from lgp_ros.model.equations._drive import creep_stiffness
from lgp_ros.model.sparse import SparseDynamics


def findings(model: Model) -> list[str]:
    """One sentence for each thing that was found."""
    if not isinstance(model.dynamics, SparseDynamics):
        return []
    return [text for part in model.dynamics.layout.parts for text in _DESCRIBERS[part](model)]


def play_widths(model: Model) -> Floats:
    """How far each input must turn back before a large motion follows."""
    radii, shares = model.dynamics.memory.play[:2]
    # An element that is wider than the input's travel never moves, and only lowers the gain.
    moving = radii < 2
    return 2 * (moving * radii * shares).sum(0) / (1 - (~moving * shares).sum(0)) * model.frame.input_scale


def creep_sizes(model: Model) -> tuple[Floats, Floats]:
    """For each position, the stiffness that relaxes over that which stays, and its time constant."""
    dynamics, n_q = _equations(model), len(model.position_names)
    relaxing = creep_stiffness(np, dynamics.layout, dynamics.folded) + 1e-300
    nudges = 0.1 * np.eye(n_q)
    stays = np.diagonal(_static_force(model, -nudges) - _static_force(model, nudges)) / 0.2
    times = np.exp((relaxing * np.log(dynamics.memory.creep)).sum(axis=0) / relaxing.sum(axis=0))
    return relaxing.sum(axis=0) / np.abs(stays), times


def _lag(model: Model) -> Iterator[str]:
    for name, rise, fall in zip(model.input_names, *model.dynamics.memory.lag, strict=True):
        yield f"{name} takes effect with a lag of {rise:.2g} s when it rises and {fall:.2g} s when it falls"


def _backlash(model: Model) -> Iterator[str]:
    for name, width in zip(model.input_names, play_widths(model), strict=True):
        yield f"{name} has {_rounded(width)} units of play"


def _creep(model: Model) -> Iterator[str]:
    for name, share, time in zip(model.position_names, *creep_sizes(model), strict=True):
        if name not in model.periodic:
            yield f"{name} creeps: {share / (1 + share):.0%} of its stiffness relaxes in about {time:.2g} s"


def _offset(model: Model) -> Iterator[str]:
    for name, time, share, _ in zip(model.position_names, *model.dynamics.memory.offset, strict=True):
        yield f"{name} wanders: rollouts keep {share:.0%} of the unexplained force of the last {time:.2g} s"


def _drift(model: Model) -> Iterator[str]:
    names, time = ", ".join(model.position_names), model.dynamics.memory.drift[0, 0]
    yield f"the rest position of {names} may move between runs: rollouts take it from the last {time:.2g} s"


def _curve(model: Model) -> Iterator[str]:
    yield f"the force is not in proportion to {', '.join(model.input_names)}"


def _drive(model: Model) -> Iterator[str]:
    for name, inverse in zip(
        model.position_names, np.exp(_equations(model).folded["log_inverse_limit"]), strict=True
    ):
        yield f"the drive of {name} saturates at {_force(model, name, 1 / inverse)}"


def _sticking(model: Model) -> Iterator[str]:
    folded = _equations(model).folded
    dry = np.exp(model.dynamics.layout.split(model.dynamics.weights)["friction"][:, 0])  # type: ignore[attr-defined]
    for name, size, share in zip(
        model.position_names, dry, np.exp(folded["log_load_friction"]).sum(0), strict=True
    ):
        yield f"{name} sticks below {_force(model, name, size)}, plus {share:.0%} of the load that it holds"


def _force(model: Model, name: str, size: float) -> str:
    """In N or N m where those are known, and otherwise as the deflection that it would cause."""
    index = model.position_names.index(name)
    scale = model.frame.position_scale[index]
    if model.energy_unit == "J":
        return f"{_rounded(size / scale)} N or N m"
    nudge = 0.1 * np.eye(len(model.position_names))[index : index + 1]
    slopes = [_equations(model).mechanics(q.T, 0 * q.T).potential_slope()[index, 0] for q in (nudge, -nudge)]
    return f"the force that deflects it by {_rounded(size * 0.2 / abs(slopes[0] - slopes[1]) * scale)} units"


def _static_force(model: Model, q: Floats) -> Floats:
    dynamics = _equations(model)
    acting = dynamics.memory.at_rest(q, np.zeros((len(q), len(model.input_names))))
    return dynamics.mechanics(q.T, 0 * q.T).push(dynamics.drive(acting.T))


def _equations(model: Model) -> Equations:
    assert isinstance(model.dynamics, SparseDynamics)
    return model.dynamics.equations


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


_DESCRIBERS = {
    "lag": _lag,
    "backlash": _backlash,
    "creep": _creep,
    "offset": _offset,
    "drift": _drift,
    "curve": _curve,
    "drive": _drive,
    "sticking": _sticking,
}
