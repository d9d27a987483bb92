"""From measured past and timed commands to a rollout: what queries, plans and the predictor share."""

import math
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_STEPS
from lgp_ros._types import Floats
from lgp_ros.model import Model, Timing
from lgp_ros.model._past import recall, usable_past
from lgp_ros.recordings import Segment, held_mean


class _Start(NamedTuple):
    time: float
    q_previous: Floats
    q_now: Floats
    past_inputs: Floats


class Start(_Start):
    hidden: Floats | None = None  # beside the tuple, which programs unpack into four

    @classmethod
    def after(cls, segment: Segment, timing: Timing) -> "Start":
        return cls(float(segment.time[-1]), *timing.start(segment))

    def remembering(self, hidden: Floats | None) -> "Start":
        start = Start(*self)
        start.hidden = hidden
        return start

    @property
    def past(self) -> dict[str, Any]:
        """The keywords of a rollout. A user's own simulator is given no `hidden` that it does not know."""
        return {"past_inputs": self.past_inputs} | ({} if self.hidden is None else {"hidden": self.hidden})


def start_from(model: Model, segment: Segment, dt: float | None = None) -> Start:
    """The state at the segment's last sample, with the hidden state that up to 10 s of it have left."""
    timing = model.timing(dt)
    if not model.dynamics.memory.size:
        return Start.after(timing.aligned(segment), timing)
    segment = timing.aligned(usable_past(segment, timing))
    return Start.after(segment, timing).remembering(recall(model.dynamics, timing, [segment])[0])


class Forecast:
    """One rollout whose first row is the starting state. Uncertainty and energy are computed when read."""

    def __init__(self, model: Model, start: Start, inputs: Floats, dt: float) -> None:
        out = model.rollout(start.q_previous, start.q_now, inputs, dt=dt, **start.past)
        self._track = out.track
        self.time: Floats = start.time + dt * np.arange(len(inputs) + 1)
        self.positions: Floats = self._track.positions[0]
        self.converged = bool(self._track.converged[0])

    @property
    def velocities(self) -> Floats:
        return self._track.velocities[0]

    @property
    def std(self) -> Floats:
        return self._track.std[0]

    @property
    def energy(self) -> Floats:
        return self._track.energy[0]

    @property
    def energy_std(self) -> Floats:
        return self._track.energy_std[0]


def forecast(
    model: Model, start: Start, input_time: Floats, inputs: Floats, end: float, dt: float | None = None
) -> Forecast:
    """Predict to the step nearest `end`, with `inputs[i]` held from `input_time[i]` on the same clock."""
    h = model.timing(dt).dt
    steps = max(math.floor((end - start.time) / h + 0.5), 1)
    if steps > MAX_STEPS:
        raise LgpError(f"The horizon is {steps} steps of {h:g} s, past the limit of {MAX_STEPS}. Shorten it.")
    held = held_mean(
        np.asarray(input_time) - start.time, np.asarray(inputs, dtype=float), h * np.arange(steps + 1)
    )
    return Forecast(model, start, held, h)
