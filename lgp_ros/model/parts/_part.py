"""What a part of the force or of the memory is, and what its methods are given.

Everything is in standardised coordinates, with the batch on the last axis. The equations use only arithmetic
and the functions of `xp`, so the same lines run on NumPy, JAX and CasADi, and the backends differentiate
them.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._frame import Frame

Kind = Literal["inputs", "positions", "forces"]


class Step(NamedTuple):
    """What a hidden state can depend on, at the start of a step."""

    xp: Any
    w: Mapping[str, Any]  # the weights, each with a last axis of one
    states: Mapping[str, Any]  # of each part in the step before: (len(part.states), channels, B)
    q: Any
    u: Any  # as the parts before this one pass it on
    h: Any  # seconds
    unexplained: Any  # the force that the model lacked
    measuring: Any  # one along a measured past; zero in a rollout, where nothing is known of that force

    def unexplained_beside(self, *parts: str) -> Any:
        """What is left of that force once the first state of each of these parts has acted."""
        return self.unexplained - sum(self.states[name][0] for name in parts if name in self.states)


class Point(NamedTuple):
    """What a force can depend on. That on a coordinate may read only this coordinate's `q` and `v`."""

    xp: Any
    w: Mapping[str, Any]
    states: Mapping[str, Any]
    q: Any
    v: Any
    u: Any  # as all the parts pass it on
    straight: Any  # one for each coordinate that is not periodic, else zero
    inverting: bool = False  # whether inputs are sought for a motion, which every force must then have


class Traits(NamedTuple):
    """What the user has said of a robot, or its recording shows at a glance. It decides which parts apply."""

    set_points: Floats  # (n_q, n_u + 1): each joint's, from the inputs and a one. Zeros for a joint without
    stops: Floats  # (2, n_q): the lower and upper place at which a joint is pushed back; NaN for none
    lateness: Floats  # (n_u,): seconds by which each input seems to act after the earliest
    inputs_are_forces: bool = False
    trailing: float = np.inf  # the standard deviations by which joints miss their set-points

    @classmethod
    def plain(cls, n_q: int, n_u: int) -> "Traits":
        return cls(np.zeros((n_q, n_u + 1)), np.full((2, n_q), np.nan), np.zeros(n_u))

    @property
    def servos(self) -> np.ndarray:
        """`(n_q, n_u)`: whether this input is this joint's set-point."""
        return np.asarray(self.set_points[:, :-1] != 0)


class Typical(NamedTuple):
    """The sizes that a prior is scaled by. The arrays have an entry for each coordinate."""

    force: Floats
    damping: Floats
    speed: Floats
    straight: Floats  # one where a spring can act: the coordinate is neither periodic nor free
    obedient: Floats  # one where the inputs alone tell most of the position, as set-points do; else zero
    gain: Floats  # of a position servo, as a linear fit has it; zero without one
    pace: float  # seconds of a fifth of a radian of the motion
    flexible: bool  # the setting `force_model`
    traits: Traits

    @property
    def n_u(self) -> int:
        return len(self.traits.lateness)

    @property
    def free_inputs(self) -> bool:
        """Whether the inputs are not known to be the forces themselves."""
        return not self.traits.inputs_are_forces


class Belief(NamedTuple):
    """A Gaussian prior for an array of weights. With a `std` of zero they are fixed."""

    mean: Any
    std: Any
    pooled: bool = False  # whether the evidence sets one amplitude for all, starting from `std`
    start: Any = None  # where a fit begins, if not at the mean. A part should at first do next to nothing


class Robot(NamedTuple):
    """What a part describes itself from."""

    frame: Frame
    w: Mapping[str, Floats]
    stiffness: Floats  # of each coordinate, at the centre of the data
    in_joules: bool
    dt: float = 0.0

    def force(self, index: int, size: float) -> str:
        """In N or N m where those are known, and otherwise as the deflection that it would cause."""
        scale = self.frame.position_scale[index]
        if self.in_joules:
            return f"{rounded(size / scale)} N or N m"
        return f"the force that deflects it by {rounded(size / self.stiffness[index] * scale)} units"


class Claim(NamedTuple):
    """A sentence for the user. It is shown only if the data fixes its `size`, and that is above `least`."""

    text: str
    size: float = 1.0
    least: float = 0.0


class Part:
    """One effect beside mass, potential and friction. Override what it does; the defaults do nothing."""

    name: str
    #: The suffix of each hidden state's name. There is one of each for every input, or for every coordinate.
    states: tuple[str, ...] = ()
    #: What the states settle to at rest: the inputs, the positions, or the unexplained force, which is zero.
    follows: Kind = "inputs"
    needs_inputs = False
    needs: tuple[str, ...] = ()  # other parts
    excludes: tuple[str, ...] = ()  # other parts, beside which the search does not try it
    is_tempting = False  # whether any model that lacks something gains a little by it
    comes_last = False  # whether it is fitted with all else fixed, since it would hide other errors
    #: If its first state takes up the load at rest: the weights that are one for the joints where it does.
    holds_load = ""
    bends_inputs = False  # whether `force_model: plain` keeps the search from trying it
    #: For a part that the data cannot show: it comes with any of these, unless it clearly does harm.
    presumed_with: tuple[str, ...] = ()

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """What each of its states follows. All have the same number of channels."""
        return (self.follows,) * len(self.states)

    @property
    def has_constants(self) -> bool:
        """Whether any hidden state, or the timing of the inputs, depends on its weights."""
        return bool(self.states)

    def obstacle(self, traits: Traits) -> str:
        """Why it cannot apply to this robot, as the end of a sentence; or nothing."""
        return "the robot has no inputs" if self.needs_inputs and not len(traits.lateness) else ""

    def is_hinted(self, traits: Traits) -> bool:
        """Whether the recording points to it, so that it is tried before all else."""
        return bool(self.needs)

    def shapes(self, n_q: int, n_u: int) -> dict[str, tuple[int, ...]]:
        """Its weights, by names that no other part has. Every real number must be a possible value."""
        raise NotImplementedError

    def prior(self, typical: Typical) -> dict[str, Belief]:
        """For its weights, and for any of the body's that it changes. Those left out stay at zero."""
        raise NotImplementedError

    def claims(self, robot: Robot) -> Iterator[Claim]:
        """What it amounts to, in an engineer's words and the recording's units."""
        raise NotImplementedError

    def take_over(self, w: Mapping[str, Floats], typical: Typical) -> None:
        """Change the weights at which a fit begins, where the body has been standing in for this part."""

    def advance(self, step: Step) -> list[Any]:
        """Each of its states during this step. They must be stable for any weights."""
        return []

    def passed(self, xp: Any, w: Mapping[str, Any], state: Any, u: Any) -> Any:
        """The input that it passes on."""
        return u

    def motor(self, at: Point, force: Any) -> Any:
        """The actuators' force, given what it is without this part."""
        return force

    def dry(self, at: Point, strength: Any, motor: Any, weight: Any) -> Any:
        """The strength of the dry friction. `weight` is the gradient of the potential."""
        return strength

    def force(self, at: Point, force: Any) -> Any:
        """The whole force, given what it is without this part."""
        return force

    def energy(self, at: Point) -> Any:
        """What its states store, for each coordinate."""
        return 0 * at.q


OFF = -60.0  # a logarithm that stands for zero


def log_belief(size: Any, std: Any, start: Any = None) -> Belief:
    """For the logarithm of a positive weight. Where `size` is zero, the weight is fixed at nothing."""
    mean, first = (np.log(np.maximum(one, np.exp(OFF))) for one in (size, size if start is None else start))
    return Belief(mean, std * (np.asarray(size) > 0), start=first)


def logistic(xp: Any, odds: Any) -> Any:
    """A share between zero and one, from its log odds."""
    return 1 / (1 + xp.exp(-odds))


def bounded(xp: Any, value: Any) -> Any:
    """Nearly `value` within the data, and never beyond ten standard deviations."""
    return value / xp.sqrt(1 + value * value / 100)


def running_mean(step: Step, mean: Any, force: Any, learning: Any, fading: Any) -> Any:
    """Towards `force` within the time `learning` while it is measured, and else to zero within `fading`."""
    time = step.measuring * learning + (1 - step.measuring) * fading
    return mean + (step.measuring * force - mean) * (step.h / (step.h + time))


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"
