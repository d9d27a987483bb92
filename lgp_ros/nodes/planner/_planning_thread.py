"""Planning in another thread, so that a slow or failing model never holds up a command or a stop."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.nodes.common._observer import places
from lgp_ros.planning import Mppi, Plan, Reference, Start
from lgp_ros.planning._accuracy import Accuracy
from lgp_ros.planning._mppi import Simulates


class Reordered:
    """A model with its names in the order of the parameters, which may differ from that of its training."""

    def __init__(
        self, model: Simulates, positions: Sequence[str], inputs: Sequence[str], accuracy: Accuracy | None
    ) -> None:
        self.dt, self.periodic, self.accuracy = model.dt, model.periodic, accuracy
        self.position_names, self.input_names = positions, inputs
        self._model = model
        self._q = places(model.position_names, positions)
        self._u = places(model.input_names, inputs)

    def start(self, own: Start, time: float) -> Start:
        start = Start(time, own.q_previous[self._q], own.q_now[self._q], own.past_inputs[:, self._u])
        return start.remembering(own.hidden)

    def rollout(self, q_previous: Any, q_now: Any, inputs: Any, *, past_inputs: Any, **hidden: Any) -> Any:
        q, u = np.argsort(self._q), np.argsort(self._u)
        out = self._model.rollout(
            q_previous[q], q_now[q], inputs[..., u], past_inputs=past_inputs[:, u], **hidden
        )
        return SimpleNamespace(positions=out.positions[..., self._q])


class _Measured(NamedTuple):
    """When a plan's starting state was measured. Both clocks count: a simulated one can stop or jump."""

    node_time: float = -math.inf
    wall_time: float = -math.inf

    def age(self, now: float) -> float:
        return max(abs(now - self.node_time), time.monotonic() - self.wall_time)


class PlanningThread:
    """In each cycle call `collect`, `command`, and `replan` if `is_idle`. Times are on the node's clock."""

    def __init__(self, period: float, max_age: float) -> None:
        self.plans = 0
        self.failure = ""  # of the latest attempt
        self.latency = period  # from a measurement until the plan made from it is in force
        self._period, self._max_age = period, max_age
        self._thread = ThreadPoolExecutor(1, "lgp_plan")
        self._job: tuple[Future[Plan], _Measured] | None = None
        self._plan: Plan | None = None
        self._measured = _Measured()

    @property
    def is_idle(self) -> bool:
        return self._job is None

    def collect(self, now: float) -> None:
        if self._job is None or not self._job[0].done():
            return
        (job, measured), self._job = self._job, None
        try:
            self._plan, self._measured, self.failure = job.result(), measured, ""
        except Exception as error:  # whatever went wrong, the robot is owed its safe command
            self._plan = None
            self.failure = str(error) if isinstance(error, LgpError) else f"Planning failed: {error!r}."
            return
        self.plans += 1
        self.latency += 0.3 * (min(now - measured.node_time, self._max_age) - self.latency)

    def command(self, now: float) -> Floats | None:
        """What the plan in force says, or `None` without one that can still be trusted."""
        if self._measured.age(now) > self._max_age:
            self._plan = None
        return None if self._plan is None else self._plan.command(now, self._period)

    def replan(self, planner: Mppi, start: Start, reference: Reference, now: float, std: Floats) -> None:
        lead = max(self.latency, now - start.time + self._period)
        job = self._thread.submit(planner.plan, start, reference, self._plan, lead, std)
        self._job = job, _Measured(start.time, time.monotonic() - (now - start.time))

    def forget(self) -> None:
        if self._job is not None:
            self._job[0].cancel()
        self._job, self._plan, self.failure = None, None, ""

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
