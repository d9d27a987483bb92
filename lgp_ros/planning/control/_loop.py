"""The feedback loop on one model: estimator, plan and supervisor, from the first course until a stop."""

import functools
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning.control._course import Course, Navigator
from lgp_ros.planning.control._estimator import Estimator, Sent
from lgp_ros.planning.control._ilqr import Solver
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._planner import make_plan, staying_plan
from lgp_ros.planning.control._supervisor import Supervisor

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
_PLAN_PERIOD = 0.04  # seconds


class Loop:
    def __init__(self, course: Course, solver: Solver, sent: Sent, time: float, state: Floats) -> None:
        self.robot = robot = course.robot
        self.supervisor, self.plan = Supervisor(robot), staying_plan(robot, state)
        self.plans, self.planned_from = 0, time  # the time of the newest measurement that the plan knew
        self._solver, self._sent, self._stride = solver, sent, max(round(_PLAN_PERIOD / robot.dt), 1)
        self._job: tuple[Future[Plan], float] | None = None
        self._due, self._is_warm, self._back_offs = 0, False, 0
        self._gains = course.tuning.gains(robot.settings.gentleness)
        self.estimator = Estimator(robot.dynamics, self._gains, sent, time, state)
        self.course = course.begun(time, self._measured())

    def take(self, course: Course, smoothly: bool = True) -> None:
        """Go on to another course: from where the last one wanted the robot, or else from where it is."""
        time, last = self.estimator.start_of(self.estimator.step), self.course
        before = (
            last.wanted(np.array([time - self.robot.dt, time])).positions if smoothly else self._measured()
        )
        self.course = course.begun(time, before)
        if course.tuning is not last.tuning:
            self._retune()
        if course.motion or not smoothly:
            self._job, self._due, self._is_warm = None, 0, False

    def handed_to(self, navigator: Navigator, observed: Floats) -> "Loop":
        """The loop on another model, which has the state `observed` by the measurements alone."""
        old, new, estimator = self.robot.dynamics, navigator.robot.dynamics, self.estimator
        known, inputs = estimator.state, estimator.state[old.last_input]
        acceleration = (old.step(known, inputs) - known)[old.velocities] / old.dt
        state, time = observed.copy(), estimator.start_of(estimator.step)
        state[new.positions], state[new.last_input] = known[old.positions], inputs
        state[new.velocities] = known[old.velocities] + (old.dt - new.dt) / 2 * acceleration
        # With the kick that makes both models expect the same, the command does not jump.
        state[new.kick] = np.nan_to_num(
            new.dt * acceleration - (new.step(state, inputs) - state)[new.velocities]
        )
        loop = Loop(navigator.transferred(self.course), self._solver, self._sent, time, state)
        loop.course, loop.plans = navigator.transferred(self.course), self.plans
        loop.estimator.time = loop.planned_from = estimator.time
        return loop

    @property
    def is_due(self) -> bool:
        return self._job is None and self.estimator.step >= self._due

    def replan(self, submit: Submit) -> None:
        """Take over a plan that is ready, and ask for the next if it is due."""
        self._collect()
        estimator = self.estimator
        if not self.is_due:
            return
        step, state, time = estimator.step, estimator.state.copy(), estimator.start_of(estimator.step)
        if self._is_warm and not self.course.is_swinging(time):
            wanted = self.course.wanted(np.array([time - self.robot.dt, time])).positions
            self.supervisor.check(time, step, state, wanted, self.plan)
            if self.supervisor.back_offs != self._back_offs:
                self._retune()
        last = self.plan if self._is_warm else None
        job = functools.partial(make_plan, self._solver, self.course, self._gains, step, time, state, last)
        self._job, self._due = (submit(job), estimator.time), step + self._stride
        self._collect()

    def command(self, time: float) -> Floats:
        """The plan's input at `time`, with feedback. Steps are joined by lines through their middles."""
        estimator, plan, robot = self.estimator, self.plan, self.robot
        step, size, (low, high, _) = estimator.step_at(time), robot.dynamics.size, robot.bounds
        share, point = (time - estimator.start_of(step)) / robot.dt - 0.5, estimator.ahead(step, plan)
        law = plan.laws[plan.row(step)]
        own = np.minimum(np.maximum(law[:, :-1] @ point[:size] + law[:, -1], low), high)
        if share <= 0:
            return own + share * (own - point[robot.dynamics.last_input])
        point[size:-1], law = own, plan.laws[plan.row(step + 1)]
        following = law[:, :-1] @ (plan.steps[plan.row(step)] @ point) + law[:, -1]
        return own + share * (np.minimum(np.maximum(following, low), high) - own)

    def distance(self) -> float:
        """Of the robot from where it is wanted, over the positions' scale."""
        wanted = self.course.wanted(np.array([self.estimator.start_of(self.estimator.step)])).positions[0]
        return self.robot.distance(self.estimator.state[self.robot.dynamics.positions], wanted)

    def _collect(self) -> None:
        if self._job is not None and self._job[0].done():
            (job, time), self._job = self._job, None
            self.plan, self.planned_from, self._is_warm = job.result(), time, True
            self.plans += 1

    def _retune(self) -> None:
        self._back_offs = self.supervisor.back_offs
        self._gains = self.course.tuning.gains(self.robot.settings.gentleness * self.supervisor.caution)
        self.estimator.retune(self._gains)

    def _measured(self) -> Floats:
        state, dynamics = self.estimator.state, self.robot.dynamics
        return state[dynamics.positions] - np.outer([self.robot.dt, 0], state[dynamics.velocities])
