"""`lgp_mppi`: drives the robot to a goal with the newest model, once it is enabled."""

import contextlib
import gc
import time
from collections.abc import Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.nodes.common._commander import Commanding
from lgp_ros.nodes.common._guarded_node import GuardedNode
from lgp_ros.nodes.common._model_client import ModelClient
from lgp_ros.nodes.common._model_path import declare_model_path
from lgp_ros.nodes.common._node import run
from lgp_ros.nodes.common._observer import judge_novelty, places
from lgp_ros.nodes.common._parameters import declare, warn_of_misspelt
from lgp_ros.nodes.common._settings import SHARED
from lgp_ros.nodes.planner._goal import Aiming, Goal
from lgp_ros.nodes.planner._model_check import check_on_recent_past, check_topics
from lgp_ros.nodes.planner._model_watch import ModelWatch
from lgp_ros.nodes.planner._planning_thread import PlanningThread, Reordered
from lgp_ros.nodes.planner._settings import Planning
from lgp_ros.planning import Mppi, MppiSettings, Reference, Start
from lgp_ros.planning._mppi import Simulates
from lgp_ros.planning.guards._watchdog import Watchdog
from lgp_ros.recordings import Segment

_LEAD_IN = 0.15  # seconds for which a robot that has had no command is told to rest


class _Prepared(NamedTuple):
    """All that belongs to one model."""

    model: Model
    reordered: Reordered
    planner: Mppi
    watchdog: Watchdog
    std: Floats


class Controller(GuardedNode):
    def __init__(self) -> None:
        super().__init__("lgp_mppi", "lgp/enable", MppiSettings)
        warn_of_misspelt(self, *SHARED, Commanding, Planning, Aiming)
        for name in ("position_weight", "velocity_weight"):
            self.settings.each(name, self.source.positions)
        self._own = declare(self, Planning)
        self._slack = self._own.model_tolerance * (self.commander.high - self.commander.low)
        self._goal = Goal(self, self.source.positions)
        self._plans = PlanningThread(1 / self.options.control_rate, self.options.max_state_age)
        self._watch = ModelWatch(self.observer)
        self._first_plan_due = 0.0  # on the monotonic clock
        self._planning: _Prepared | None = None
        self._prepared: _Prepared | None = None
        self._client = ModelClient(self, declare_model_path(self), prepare=self._prepare, changed=self._adopt)

    def simulator(self, model: Model, dt: float) -> Simulates:
        """What the candidates are rolled out on."""
        names = {name: getattr(model, name) for name in ("position_names", "input_names", "periodic")}
        return SimpleNamespace(dt=dt, rollout=partial(model.rollout, dt=dt), **names)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems, figures = super().status()
        novelty, strange = self._novelty()
        return [*problems, *filter(None, [self._goal.refusal]), *strange, *self._client.problems()], {
            **figures,
            "plans": self._plans.plans,
            "plan latency (s)": self._plans.latency,
            "novelty": novelty,
            "model misfit": self._watch.misfit,
            **self._client.figures(),
        }

    def close(self) -> None:
        super().close()
        self._plans.close()
        self._watch.close()
        self._client.close()

    def is_compiling(self) -> bool:
        return self._client.is_loading

    def is_getting_ready(self) -> bool:
        if self._planning is None:
            self._client.poll()  # the model may have come just before the call
            return (
                self._client.is_starting or super().is_getting_ready()
            ) and self._goal.reference is not None
        return super().is_getting_ready()

    def check_ready(self) -> None:
        self._task(self.now())

    def begin(self, measured: Segment) -> None:
        # The first command that is heard stands for all earlier times, so it must be one of rest.
        lead_in = _LEAD_IN * self.observer.streams.lacks_commands()
        self._lead_in = self.resting_command(measured), time.monotonic() + lead_in
        self._first_plan_due = self._lead_in[1] + self.options.max_state_age
        self._watch.restart(measured.time[-1])

    def drive(self, now: float, measured: Segment | None) -> None:
        if time.monotonic() < self._lead_in[1]:
            self.send(self._lead_in[0])
            self.observer.forget_hidden_state()
            self._watch.restart(self.stream_time(now))
            return
        plans, obstacle = self._plans, ""
        plans.collect(now)
        if (command := plans.command(now)) is not None:
            self.send(command)
            self._first_plan_due = 0.0
        assert self._planning is not None
        model = self._planning.model
        self._watch.check()
        if plans.is_idle:
            try:
                std = self._watch.std[places(model.position_names, self.source.positions)]
                plans.replan(*self._task(now), now, std)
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

    def _novelty(self) -> tuple[float, list[str]]:
        if self._planning is None:
            return 0.0, []
        model, dt = self._planning.model, self._planning.reordered.dt
        try:
            return judge_novelty(model, self.observer.present(model, dt)[0], dt)
        except LgpError:  # which the streams report themselves
            return 0.0, []

    def _prepare(self, model: Model) -> None:
        """Runs beside the callbacks, and refuses a model that does not fit the parameters or the robot."""
        check_topics(self, model)
        simulator = self.simulator(model, model.timing(self._own.plan_dt or None).dt)
        reordered = Reordered(simulator, self.source.positions, self.source.inputs)
        watchdog = Watchdog(model, self._slack[places(self.source.inputs, model.input_names)])
        std = watchdog.compile()
        if self._planning is not None:
            check_on_recent_past(self, watchdog, self._planning.watchdog)
        planner, q, u = Mppi(reordered, self.settings), model.frame.position_centre, model.frame.input_centre
        with contextlib.suppress(LgpError):  # first calls are slow, and would otherwise hold up the robot
            start = reordered.start(Start(0.0, q, q, u[None]), 0.0)
            planner.plan(start, Reference.fixed(start.q_now))
            model.novelty(q, 0 * q)
        self._prepared = _Prepared(model, reordered, planner, watchdog, std)

    def _adopt(self, model: Model) -> None:
        self.observer.follow(model)
        if self._planning is None:
            # Otherwise each full garbage collection walks through every library, and stalls several cycles.
            gc.freeze()
        assert self._prepared is not None
        self._planning = self._prepared
        self._watch.use(self._planning.watchdog, self._planning.std)

    def _task(self, now: float) -> tuple[Mppi, Start, Reference]:
        """All that the next plan needs. Raises with what is missing."""
        if self._planning is None:
            raise LgpError(" ".join(self._client.problems()))
        if self._goal.reference is None:
            raise LgpError("There is no goal. Set the parameter 'goal', or publish on lgp/goal.")
        model, reordered, planner, *_ = self._planning
        start = self.observer.present(model, reordered.dt)[0]
        age = self.stream_time(now) - start.time
        return planner, reordered.start(start, now - age), self._goal.reference


def main() -> None:
    run(Controller, commands=True)
