"""Carrying a model's hidden state along a stream of measurements, at a constant cost for each step."""

import math

import numpy as np

from lgp_ros.model import Model
from lgp_ros.model._past import PAST, first_states, follow, measured_steps
from lgp_ros.planning._forecast import Start, start_from
from lgp_ros.recordings import Segment


class Tracker:
    """`start_from` for successive ends of one stream. It starts afresh where a segment does not go on."""

    def __init__(self, model: Model, dt: float | None = None) -> None:
        self.model, self.timing = model, model.timing(dt)
        self._time = -math.inf  # the end of the last step that has been taken in
        self._hidden = self._path = self._input = self._mark = np.zeros(0)

    def reach(self, now: float) -> float:
        """How many seconds before `now` the next segment should begin, for the hidden state's sake."""
        if not self.model.dynamics.memory.size:
            return 0.0
        return min(now - self._time + 2 * self.timing.dt, PAST) if now >= self._time else PAST

    def start(self, segment: Segment) -> Start:
        h, end, memory = self.timing.dt, float(segment.time[-1]), self.model.dynamics.memory
        if not memory.size or segment.duration < 3 * h:
            self._time = -math.inf
            return start_from(self.model, segment, h)
        segment = self.timing.aligned(segment)
        self._take_in(segment)
        # The newest positions cannot be smoothed yet, so the state is brought up to date on a copy.
        edges, frame, hidden = np.linspace(self._time, end, 3), self.timing.frame, self._hidden
        positions = frame.standard_positions(segment.positions_at(edges[:-1]))
        inputs = frame.standard_inputs(segment.mean_inputs(edges, self.timing.delay))
        known = hidden[memory.observed].reshape(-1, positions.shape[1]).sum(axis=0)
        for q, u in zip(positions, inputs, strict=True):
            hidden = memory.advance(np, hidden, q, u, edges[1] - edges[0], known, measuring=1.0)
        centre, scale = memory.units(frame)
        return Start.after(segment, self.timing).remembering(centre + scale * hidden)

    def _take_in(self, segment: Segment) -> None:
        """All whole steps that end at least a step before the last sample."""
        h, end, dynamics = self.timing.dt, float(segment.time[-1]), self.model.dynamics
        # After a gap the segment begins too late; after a jump of the clock it holds other positions.
        goes_on = segment.time[0] <= self._time <= end - h and np.allclose(
            segment.positions_at(self._time), self._mark, rtol=1e-9, atol=0
        )
        if goes_on:
            if not (steps := int((end - self._time) / h) - 1):
                return
            time = self._time + steps * h
        else:
            steps, time = int(min(segment.duration, PAST) / h) - 1, end - h
        path, inputs = (rows[:-1] for rows in measured_steps(self.timing, segment, steps + 1, time + h))
        if goes_on:
            hidden, path, inputs = (
                self._hidden,
                np.vstack([self._path, path[1:]]),
                np.vstack([self._input, inputs]),
            )
        else:
            hidden = first_states(dynamics, [(path, inputs)], h)[0]
        self._hidden = follow(dynamics, hidden[None], path[None], inputs[None], h)[0, -1]
        self._time, self._path, self._input, self._mark = (
            time,
            path[-2:],
            inputs[-1],
            segment.positions_at(time),
        )
