"""The feedback loop on one model: its estimator, its plan and its supervisor."""

import functools
import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning.control._course import Course, Navigator
from lgp_ros.planning.control._estimator import Estimator
from lgp_ros.planning.control._history import History
from lgp_ros.planning.control._ilqr import Solver
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._planner import make_plan, staying_plan
from lgp_ros.planning.control._supervisor import Supervisor

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
_PLAN_PERIOD = 0.04  # seconds


class Loop:
    """It starts from `state`. In each tick feed its `estimator`, and call `replan` and `command`."""

    def __init__(self, course: Course, solver: Solver, history: History, time: float, state: Floats) -> None:
        self.robot = robot = course.robot
        self.supervisor, self.plan = Supervisor(robot), staying_plan(robot, state)
        self.plans, self.planned_from = 0, time  # the time of the newest measurement that the plan knew
        self._solver, self._history, self._stride = solver, history, math.ceil(_PLAN_PERIOD / robot.dt - 0.3)
        self._job: tuple[Future[Plan], float] | None = None
        self._due, self._is_warm, self._back_offs = 0, False, 0
        self._tick = robot.bounds._replace(change=robot.rates * robot.period)
        self._gains = course.tuning.gains(robot.settings.gentleness, course.learns)
        self.estimator = Estimator(robot.dynamics, self._gains, history, time, state)
        self.course = course.begun(time, self._measured(), self._measured()[1])

    @property
    def is_due(self) -> bool:
        return self._job is None and self.estimator.step >= self._due

    def take(self, course: Course, smoothly: bool) -> None:
        """Go on to another course: from where the last one wanted the robot, or else from where it is."""
        last = self.course
        self.course = course.begun(
            self._time(), self._wanted() if smoothly else self._measured(), self._measured()[1]
        )
        if course.tuning is not last.tuning or course.learns != last.learns:
            self._retune()
        if course.motion or not smoothly:
            self._job, self._due, self._is_warm = None, 0, False

    def handed_to(self, navigator: Navigator) -> "Loop":
        """The loop on another model of the robot."""
        old, new, known = self.robot.dynamics, navigator.robot.dynamics, self.estimator.state
        inputs, state = known[old.last_input], self._history.state(new)
        acceleration = (old.step(known, inputs) - known)[old.velocities] / old.dt
        state[new.positions], state[new.last_input] = known[old.positions], inputs
        state[new.velocities] = known[old.velocities] + (old.dt - new.dt) / 2 * acceleration
        # With the kick that makes both models expect the same, the command does not jump.
        expected = (new.step(state, inputs) - state)[new.velocities]
        state[new.kick] = np.nan_to_num(new.dt * acceleration - expected)
        course = navigator.transferred(self.course)
        loop = Loop(course, self._solver, self._history, self._time(), state)
        loop.course, loop.plans = course, self.plans
        loop.estimator.time = loop.planned_from = self.estimator.time
        return loop

    def replan(self, submit: Submit) -> None:
        """Take over a plan that is ready, and ask for the next if it is due."""
        self._collect()
        if not self.is_due:
            return
        step, state, time = self.estimator.step, self.estimator.state.copy(), self._time()
        if self._is_warm and self.course.is_steady(time):
            self.supervisor.check(time, step, state, self._wanted(), self.plan)
            if self.supervisor.back_offs != self._back_offs:
                self._retune()
        last = self.plan if self._is_warm else None
        job = functools.partial(make_plan, self._solver, self.course, self._gains, step, time, state, last)
        self._job, self._due = (submit(job), self.estimator.time), step + max(self._stride, 1)
        self._collect()

    def command(self, now: float) -> Floats:
        """The plan's input over the tick from `now`, with feedback. Lines join the middles of the steps."""
        estimator, plan, robot, time = self.estimator, self.plan, self.robot, now + self.robot.period / 2
        step = estimator.step_at(time)
        share = (time - estimator.start_of(step)) / robot.dt - 0.5
        inputs = plan.laws[plan.row(step)].dot(estimator.ahead(step, plan))
        command = np.dot((max(-share, 0), 1 - abs(share), max(share, 0)), inputs)
        if not math.isfinite(command.dot(command)):
            raise LgpError("The command is NaN.")
        low, high = self._tick.after(self._history.command) if robot.has_rates else self._tick[:2]
        return np.minimum(np.maximum(command, low), high)

    def is_lost(self, distance: float) -> bool:
        """Whether the robot is that far from where it is wanted, or its plan ends so far away."""
        if self._is_warm and self.course.motion:
            end = self.estimator.start_of(self.plan.first + len(self.plan.inputs))
            wanted = self.course.wanted(np.array([end])).positions[0]
            planned = np.where(
                self.robot.tracked, self.plan.states[-1, self.robot.dynamics.positions], wanted
            )
            if self.robot.distance(planned, wanted) > distance:
                return True
        wanted = self._wanted()[1]
        return (
            self.robot.distance(np.where(self.robot.tracked, self._measured()[1], wanted), wanted) > distance
        )

    def _collect(self) -> None:
        if self._job is not None and self._job[0].done():
            (job, time), self._job = self._job, None
            self.plan, self.planned_from, self._is_warm = job.result(), time, True
            self.plans += 1

    def _retune(self) -> None:
        """A loop that rings has a wrong phase, which the estimator would take for another mass."""
        if self.supervisor.back_offs > self._back_offs:
            self.estimator.forget_changes()
        self._back_offs = self.supervisor.back_offs
        gentleness = self.robot.settings.gentleness * self.supervisor.caution
        self._gains = self.course.tuning.gains(gentleness, self.course.learns and not self._back_offs)
        self.estimator.retune(self._gains)

    def _time(self) -> float:
        return self.estimator.start_of(self.estimator.step)

    def _wanted(self) -> Floats:
        """The positions that are wanted a step before the estimator's state, and in it."""
        return self.course.wanted(self._time() - np.array([self.robot.dt, 0])).positions

    def _measured(self) -> Floats:
        """The estimated positions at those two times."""
        state, dynamics = self.estimator.state, self.robot.dynamics
        return state[dynamics.positions] - np.outer([self.robot.dt, 0], state[dynamics.velocities])
