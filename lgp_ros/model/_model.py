"""The learned model as users see it: everything in the recording's own units."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros._limits import MAX_DELAY, MAX_STEPS
from lgp_ros._types import Floats
from lgp_ros.model._arguments import array_module, checked, common_batch, flat, is_absent, is_traced
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._file import pack, read_file, unpack
from lgp_ros.model._frame import Frame
from lgp_ros.model._novelty import Seen
from lgp_ros.model._past import recall, usable_past
from lgp_ros.model._quantities import Estimate, estimate
from lgp_ros.model._rollout import Rollout, Track
from lgp_ros.model._state_space import StateSpace, Step
from lgp_ros.model._timing import SMOOTHING, Measured, Timing
from lgp_ros.model._uncertainty import Noise
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.model.sparse._inverse import OneMotion, inputs_for
from lgp_ros.urdf import Mechanism

_T = TypeVar("_T")


def _once(derive: Callable[["Model"], _T]) -> _T:
    """A cached property that stays out of `vars(model)`, so that this holds the fields and nothing else."""
    known: WeakKeyDictionary[Model, _T] = WeakKeyDictionary()

    def get(model: "Model") -> _T:
        return known.get(model) or known.setdefault(model, derive(model))

    return property(get)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """An immutable dynamics model. Get one from `lgp_ros.load` or `lgp_ros.train`."""

    dynamics: Dynamics
    frame: Frame
    dt: float
    delay: float = 0.0  # seconds from a command to its effect; of the earliest input, if they differ
    smoothing: float = SMOOTHING  # steps of the past that `estimate_state` fits
    noise: Noise | None = None
    info: dict[str, Any] = field(default_factory=dict)
    lead: float = (
        0.0  # seconds: half the time between recorded inputs, if those are samples of a smooth signal
    )
    urdf: str = ""  # the XML of the URDF that it was trained with, if any

    def __repr__(self) -> str:
        return f"<{self.method} model of {self.position_names} under {self.input_names}, dt {self.dt:g}>"

    @property
    def position_names(self) -> list[str]:
        return list(self.frame.position_names)

    @property
    def input_names(self) -> list[str]:
        return list(self.frame.input_names)

    @property
    def periodic(self) -> list[str]:
        return list(self.frame.periodic)

    @property
    def method(self) -> str:
        return str(self.info.get("settings", {}).get("method", "untrained"))

    @property
    def energy_unit(self) -> str:
        """`J`, `arbitrary` (right up to a positive factor) or `unidentified` (not even that)."""
        return self.dynamics.energy_unit

    @property
    def delays(self) -> Floats:
        """Seconds from a command to its effect, for each input."""
        return np.zeros(len(self.frame.input_names)) + self._timing.delay

    @property
    def history(self) -> int:
        """How many inputs from before `q_now` still matter: one, and more with a command delay."""
        return len(self.timing().taps)

    @property
    def state_names(self) -> list[str]:
        """The entries of the vector `x` of `state` and `step`."""
        return list(self._states.names)

    @property
    def lookback(self) -> float:
        """Seconds of measured past that `estimate_state` uses."""
        return self.smoothing * self.dt

    def rollout(
        self,
        q_previous: ArrayLike,
        q_now: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        steps: int | None = None,
        past_inputs: ArrayLike | None = None,
        hidden: ArrayLike | None = None,
        dt: float | None = None,
    ) -> Rollout:
        """Predict from two positions one step apart, with `inputs[..., k, :]` held over step k.

        `past_inputs` are those of the steps before `q_now`, oldest first; any that are not given repeat
        the earliest one. A model without inputs takes `steps` in place of `inputs`. `dt` sets another step.
        Without `hidden`, the last entries of a state, the memory is as in `state`.
        """
        if inputs is None:
            if self.frame.input_names or steps is None or steps < 1:
                raise LgpError(f"Pass inputs for {self.input_names}, or, to a model without any, steps >= 1.")
            inputs = np.zeros((steps, 0))
        frame, timing = self.frame, self.timing(dt)
        xp = array_module(q_previous, q_now, inputs, past_inputs, hidden)
        before = checked("q_previous", q_previous, frame.position_names)
        now = checked("q_now", q_now, frame.position_names)
        planned = checked("inputs", inputs, frame.input_names, per_step=True)
        count = planned.shape[-2]
        if not 1 <= count <= MAX_STEPS or steps not in (None, count):
            raise LgpError(f"inputs has {count} steps, but must have {steps or f'from 1 to {MAX_STEPS}'}.")
        past = planned[..., :1, :]
        if not is_absent(past_inputs):
            past = checked("past_inputs", past_inputs, frame.input_names, per_step=True)
        batch = common_batch(before.shape[:-1], now.shape[:-1], planned.shape[:-2], past.shape[:-2])
        known: Any = None if hidden is None else checked("hidden", hidden, self._states.hidden_names)
        if known is not None:
            batch = common_batch(batch, known.shape[:-1])
        if 0 in batch:
            raise LgpError(f"The batch {batch} is empty. Pass at least one rollout.")

        commands = _commands(flat(past, batch, 2, xp), flat(planned, batch, 2, xp), len(timing.taps), xp)
        ends = flat(frame.beside(before, now), batch, 1, xp), flat(now, batch, 1, xp)
        pair = xp.concatenate(ends, axis=1).reshape(len(commands), 2, -1)
        start, felt = frame.standard_path(pair), frame.standard_inputs(timing.felt(commands))
        if known is None:
            known = self.dynamics.settled(xp, start[:, 1], felt[:, 0])
        else:
            known = (flat(known, batch, 1, xp) - self._states.hidden_centre) / self._states.hidden_scale
        return Rollout(
            Track(self.dynamics, frame, self._noise, ends[1], start, known, felt, timing.dt), batch
        )

    def observe(self, segment: Measured) -> Floats:
        """The whole state `x` at the last sample of a `Segment`, from up to 10 s of it."""
        segment = self.timing().aligned(usable_past(segment, self.timing()))
        start = self.timing().start(segment)
        return self._states.state(*start, hidden=recall(self.dynamics, self.timing(), [segment])[0])

    def rollout_from(
        self, x: ArrayLike, inputs: ArrayLike | None = None, *, steps: int | None = None
    ) -> Rollout:
        """As `rollout`, from a state of `observe`, `state` or `step`."""
        q_previous, q_now, past, hidden = self._states.split(x)
        return self.rollout(q_previous, q_now, inputs, steps=steps, past_inputs=past, hidden=hidden)

    def estimate_state(
        self, time: ArrayLike, positions: ArrayLike, dt: float | None = None
    ) -> tuple[Floats, Floats]:
        """`(q_previous, q_now)` at `time[-1]`, from noisy measurements `(n, n_q)` at any rate."""
        return self.timing(dt).estimate_state(time, positions)

    def timing(self, dt: float | None = None) -> Timing:
        """The model's step, delay and lookback; with `dt` as the step, if the model holds at it."""
        if dt is None or math.isclose(dt, self.dt, rel_tol=1e-9):
            return self._timing
        if not 1e-6 <= dt < math.inf:
            raise LgpError(f"dt must be a number of seconds, at least 1e-06, not {dt!r}.")
        if self.dynamics.fixed_step:
            raise LgpError(
                f"A discrete model predicts only at its training step of {self.dt:g} s, not at {dt:g} s. "
                "Train again with that step, or with the method sparse or continuous."
            )
        return replace(self._timing, dt=float(dt))

    def state(self, q_previous: ArrayLike, q_now: ArrayLike, past_inputs: ArrayLike | None = None) -> Floats:
        """The vector `x` for `step`: position, velocity over the last step, and the last `history` inputs.

        Without `past_inputs`, these are zero. Any hidden state follows, settled as after a long rest at
        `q_now` under the last input. `observe` gives the true one.
        """
        return self._states.state(q_previous, q_now, past_inputs)

    def step(self, x: ArrayLike, u: ArrayLike) -> Floats:
        """The state one `dt` later, with `u` held; NaN where Newton's method does not converge."""
        if not is_traced(x, u):
            batch, step = self._step(x, u)
            return step.following.reshape(*batch, -1)
        now, held = self._states.split(x), checked("u", u, self.frame.input_names)
        out = self.rollout(*now[:2], held[..., None, :], past_inputs=now.past_inputs, hidden=now.hidden)
        return self._states.following(now, held, out.positions[..., 0, :], out.track.hidden[:, 1])

    def linearize(self, x: ArrayLike, u: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """`step(x, u)` and its Jacobians by `x` and by `u`."""
        if is_traced(x, u):
            raise LgpError(
                "Inside jax.jit, vmap or grad, use jax.jacobian(model.step, (0, 1)) for linearize."
            )
        (batch, step), size = self._step(x, u), len(self._states.names)
        jacobian = self._states.jacobian(step).reshape(*batch, size, -1)
        return step.following.reshape(*batch, size), jacobian[..., :size], jacobian[..., size:]

    def energy(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        """The Hamiltonian, which is zero at rest at the centre of the training positions."""
        return self._estimate("energy", q, v, self.frame.input_centre)

    def lagrangian(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        return self._estimate("lagrangian", q, v, self.frame.input_centre)

    def momentum(self, q: ArrayLike, v: ArrayLike) -> Estimate:
        return self._estimate("momentum", q, v, self.frame.input_centre)

    def force(self, q: ArrayLike, v: ArrayLike, u: ArrayLike = ()) -> Estimate:
        """The generalised force of inputs and friction."""
        return self._estimate("force", q, v, u)

    def inputs_for(self, q: ArrayLike, v: ArrayLike, a: ArrayLike) -> Floats:
        """The inputs that give this motion, with any memory settled; least squares where none do."""
        if not isinstance(self.dynamics, SparseDynamics):
            raise LgpError(f"inputs_for needs a sparse model, and this one is {self.method}.")
        if (found := self._one_motion.inputs_for(q, v, a)) is not None:
            return found
        batch, (q, v, a) = self._rows(q=q, v=v, a=a)
        frame, rates = self.frame, self.frame.standard_rates
        inputs = inputs_for(self.dynamics, frame.standard_positions(q), rates(q, v), rates(q, a))
        return (frame.input_centre + frame.input_scale * inputs).reshape(*batch, len(frame.input_names))

    def pose(self, q: ArrayLike, link: str) -> Floats:
        """The transform `(..., 4, 4)` of the URDF's `link`, in the frame of its root."""
        return self._mechanism.pose(checked("q", q, self.frame.position_names), link)

    def pose_jacobian(self, q: ArrayLike, link: str) -> Floats:
        """`(..., 6, n_q)`: from `v` to the velocity of the link's origin and then its angular velocity."""
        return self._mechanism.jacobian(checked("q", q, self.frame.position_names), link)

    def novelty(self, q: ArrayLike, v: ArrayLike) -> Floats:
        """How far a state is from the training data. Above 1 it lies outside, and the model guesses."""
        batch, rows = self._rows(q=q, v=v)
        return self._seen.novelty(np.hstack(rows)).reshape(batch)[()]

    def compile(self, batch: int = 1, std: bool = True) -> "Model":
        """Compile now what the first rollouts of this batch size would, and return the model."""
        if (std or self.dynamics.remembers) and isinstance(self.dynamics, SparseDynamics):
            self.dynamics.backend.prepare()
        q = self.frame.position_centre
        out = self.rollout(q, q, np.tile(self.frame.input_centre, (batch, 2, 1)))
        if std:
            _ = out.std, out.energy_std, self.energy(q, 0 * q)
        return self

    def to_bytes(self) -> bytes:
        return pack(vars(self))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file atomically."""
        write_atomically(path, self.to_bytes())

    @_once
    def _timing(self) -> Timing:
        delays = np.clip(self.delay + self.dynamics.lateness, 0, max(MAX_DELAY, self.delay))
        return Timing(self.frame, self.dt, delays if delays.ndim else float(delays), self.lookback, self.lead)

    @_once
    def _states(self) -> StateSpace:
        return StateSpace(self.dynamics, self._timing)

    @_once
    def _one_motion(self) -> OneMotion:
        return OneMotion(self.dynamics, self.frame)

    @_once
    def _mechanism(self) -> Mechanism:
        return Mechanism.of_model(self.urdf, self.frame.position_names)

    @_once
    def _noise(self) -> Noise:
        return self.noise or Noise.uncalibrated(self.frame)

    @_once
    def _seen(self) -> Seen:
        if "data" not in self.info:
            raise LgpError("This model has no account of its training data. Use one made by `train`.")
        return Seen(self.frame, self.info["data"]["extent"], self.info.get("chosen", {}).get("free", ()))

    def _step(self, x: Any, u: Any) -> tuple[tuple[int, ...], Step]:
        x, u = checked("x", x, self._states.names), checked("u", u, self.frame.input_names)
        if 0 in (batch := common_batch(x.shape[:-1], u.shape[:-1])):
            raise LgpError(f"The batch {batch} is empty. Pass at least one state.")
        return batch, self._states.step(flat(x, batch, 1, np), flat(u, batch, 1, np))

    def _rows(self, **values: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
        """The common batch of values for each position, and each as flat rows."""
        if is_traced(*values.values()):
            raise LgpError("This is not available inside jax.jit, vmap or grad. Call it outside.")
        arrays = [checked(label, value, self.frame.position_names) for label, value in values.items()]
        batch = common_batch(*(array.shape[:-1] for array in arrays))
        return batch, [flat(array, batch, 1, np) for array in arrays]

    def _estimate(self, quantity: Quantity, q: Any, v: Any, u: Any) -> Estimate:
        q, v = checked("q", q, self.frame.position_names), checked("v", v, self.frame.position_names)
        u = checked("u", u, self.frame.input_names)
        common_batch(q.shape[:-1], v.shape[:-1], u.shape[:-1])
        return estimate(self.dynamics, self.frame, quantity, q, v, u)


def _commands(past: Any, inputs: Any, history: int, xp: Any) -> Any:
    """The last `history` steps of `past`, whose first repeats if they are too few, and then `inputs`."""
    return xp.concatenate([*[past[:, :1]] * (history - past.shape[1]), past[:, -history:], inputs], axis=1)


def trained_source(model: Model) -> dict[str, Any]:
    """The fields of `Source` that read a robot as its training data was read."""
    return {"legacy_reading": "source" in model.info, **model.info.get("source", {})}  # older ones lack it


def loads(content: bytes) -> Model:
    """A model from the bytes of a model file, such as an `lgp/model` message."""
    return Model(**unpack(bytes(content), "The received model"))


def load(path: str | os.PathLike[str]) -> Model:
    """Open a model file. This runs no code from the file."""
    return Model(**unpack(read_file(path), str(path)))
