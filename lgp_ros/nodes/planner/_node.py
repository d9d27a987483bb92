"""`lgp_mppi`: drives the robot to a goal with the sampling planner, once it is enabled."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from functools import partial
from types import SimpleNamespace

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.nodes.common._observer import places
from lgp_ros.nodes.common._parameters import declare
from lgp_ros.nodes.planner._planner_node import PlannerNode
from lgp_ros.nodes.planner._planning_thread import PlanningThread, Reordered
from lgp_ros.nodes.planner._settings import Planning
from lgp_ros.planning import Mppi, MppiSettings, Reference, Start
from lgp_ros.planning._accuracy import Accuracy
from lgp_ros.planning._mppi import Simulates
from lgp_ros.recordings import Segment


class MppiNode(PlannerNode[tuple[Mppi, Reordered]]):
    def __init__(self) -> None:
        super().__init__("lgp_mppi", MppiSettings, Planning)
        self._own = declare(self, Planning)
        self._plans = PlanningThread(1 / self.options.control_rate, self.options.max_state_age)
        self._first_plan_due = 0.0  # on the monotonic clock
        self.await_models()

    def simulator(self, model: Model, dt: float) -> Simulates:
        """What the candidates are rolled out on."""
        names = {name: getattr(model, name) for name in ("position_names", "input_names", "periodic")}
        return SimpleNamespace(dt=dt, rollout=partial(model.rollout, dt=dt), **names)

    def make_planner(self, model: Model) -> tuple[Mppi, Reordered]:
        simulator = self.simulator(model, model.timing(self._own.plan_dt or None).dt)
        reordered = Reordered(simulator, self.source.positions, self.source.inputs, Accuracy.of(model))
        planner, q, u = Mppi(reordered, self.settings), model.frame.position_centre, model.frame.input_centre
        with contextlib.suppress(LgpError):  # first calls are slow, and would otherwise hold up the robot
            start = reordered.start(Start(0.0, q, q, u[None]), 0.0)
            planner.plan(start, Reference.fixed(start.q_now))
        return planner, reordered

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems, figures = super().status()
        return problems, {**figures, "plans": self._plans.plans, "plan latency (s)": self._plans.latency}

    def close(self) -> None:
        super().close()
        self._plans.close()

    def begin(self, measured: Segment) -> None:
        super().begin(measured)
        self._first_plan_due = self.steers_from + self.options.max_state_age

    def steer(self, now: float, measured: Segment | None) -> None:
        plans, obstacle = self._plans, ""
        plans.collect(now)
        if (command := plans.command(now)) is not None:
            self.send(command)
            self._first_plan_due = 0.0
        self.watch.check()
        if plans.is_idle:
            try:
                self._replan(now)
            except LgpError as error:  # the plan in force bridges a short gap in the positions
                obstacle = str(error)
        cause, longest = obstacle or plans.failure, self.options.max_state_age
        # While the first plan is on its way, the safe command would be a jolt.
        if command is None and (cause or time.monotonic() > self._first_plan_due):
            raise LgpError(
                cause
                or f"No plan rests on positions younger than max_state_age, {longest:g} s. "
                "If positions do arrive, lower 'samples' or 'plan_horizon', or raise 'plan_dt'."
            )

    def end(self) -> None:
        self._plans.forget()

    def _replan(self, now: float) -> None:
        assert self.model is not None
        planner, reordered = self.planner
        start = self.observer.present(self.model, reordered.dt)[0]
        start = reordered.start(start, now - (self.stream_time(now) - start.time))
        std = self.watch.std[places(self.model.position_names, self.source.positions)]
        self._plans.replan(planner, start, self.reference(), now, std)


def main() -> None:
    MppiNode.main()
