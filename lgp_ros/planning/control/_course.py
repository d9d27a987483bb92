"""From a reference to what the plans aim at, and with which gains."""

import dataclasses
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._problem import Wanted
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.control._statics import holding_inputs, is_unstable, settled_state
from lgp_ros.planning.control._tuning import Tuning
from lgp_ros.planning.control._whole_motion import WholeMotion, find_motion
from lgp_ros.planning.costs import Effort, Motion, Speed

NEAR = 0.15  # a distance, over the positions' scale, that feedback alone makes up for
_WAYPOINTS = 9


class Approach(NamedTuple):
    """An offset from the reference that fades along a cubic, so that a new goal is no jolt."""

    time: float
    duration: float
    offset: Floats
    velocity: Floats

    @classmethod
    def of(cls, robot: Robot, time: float, offset: Floats, velocity: Floats) -> "Approach":
        """No faster than the robot moved in training, or than it may."""
        speed = np.maximum(robot.top_speed, robot.pace * robot.scale) / robot.settings.gentleness
        acceleration, distance = 4 * robot.pace * speed / robot.settings.gentleness, np.abs(offset)
        cruise = 1.5 * distance / np.minimum(speed, robot.inner.speed)
        times = cruise, np.sqrt(6 * distance / acceleration), 3 * np.abs(velocity) / acceleration
        return cls(time, max(np.max(times), robot.dt), offset, velocity)

    def at(self, times: Floats) -> Floats:
        share = np.minimum((times - self.time) / self.duration, 1)[:, None]
        return (1 - share) ** 2 * ((1 + 2 * share) * self.offset + share * self.duration * self.velocity)


@dataclass(frozen=True, eq=False)
class Course:
    """`reference` is the user's. With a `motion`, that is followed in its place, and its end is held."""

    robot: Robot
    reference: Reference
    costs: list[tuple[float, Any]]
    tuning: Tuning
    rest: Floats  # the inputs that effort counts from
    start: Floats | None = None  # the state that it was made for, if it holds for no other
    motion: WholeMotion | None = None
    calms: bool = False
    began: float = 0.0
    turns: Any = 0.0  # added to periodic joints, to meet the robot on its own turn
    approach: Approach | None = None

    def suits(self, state: Floats) -> bool:
        if self.start is None:
            return True
        robot, dynamics = self.robot, self.robot.dynamics
        speeds = np.abs(state - self.start)[dynamics.velocities] / (robot.scale * robot.pace)
        return (
            max(robot.distance(state[dynamics.positions], self.start[dynamics.positions]), speeds.max())
            < NEAR
        )

    def begun(self, time: float, before: Floats, measured: Floats) -> "Course":
        """The course from `time` on. `before` has the positions that are taken over, a step ago and now."""
        robot, course = self.robot, dataclasses.replace(self, began=time)
        path = course.wanted(np.array([time - robot.dt, time]), limited=False).positions
        turns = robot.model.frame.beside(path[1], before[1]) - path[1]
        course = dataclasses.replace(course, turns=turns)
        if self.motion or self.calms:
            return course
        offsets = before - course.wanted(np.array([time - robot.dt, time])).positions
        approach = Approach.of(
            robot, time, offsets[1] * robot.tracked, (offsets[1] - offsets[0]) / robot.dt * robot.tracked
        )

        def begun(cost: Any) -> Any:
            """A cost with a goal of its own approaches that too."""
            if not hasattr(cost, "begun"):
                return cost
            return cost.begun(robot.model, time, measured, lambda way: Approach.of(robot, time, way, 0 * way))

        costs = [(weight, begun(cost)) for weight, cost in self.costs]
        return dataclasses.replace(course, approach=approach, costs=costs)

    def wanted(self, times: Floats, limited: bool = True) -> Wanted:
        robot = self.robot
        if self.motion:
            positions, inputs = self.motion.at(times - self.began)
            return Wanted(times, positions + self.turns, inputs)
        positions = self.reference.at(times) + self.turns
        if limited and robot.is_fenced:
            positions = robot.inner.nearest(positions, robot.periodic)
        if self.approach:
            positions = positions + self.approach.at(times)
        return Wanted(
            times, positions, positions if robot.inputs_are_positions else np.tile(self.rest, (len(times), 1))
        )

    @property
    def learns(self) -> bool:
        """The errors of a swing or a tumble would be taken for another mass, and spoil the balance."""
        return not (self.motion or self.calms)

    def is_steady(self, time: float) -> bool:
        """Whether the robot should be near the reference, as it is not while it swings up or slows down."""
        return not (self.calms or self.is_swinging(time))

    def is_swinging(self, time: float) -> bool:
        return self.motion is not None and time < self.began + self.motion.duration


class Navigator:
    """Makes the courses for one robot. It keeps the tunings, so that a stream of references is cheap."""

    def __init__(self, robot: Robot) -> None:
        frame, bounds = robot.model.frame, robot.bounds
        self.robot, self._costs = robot, [*robot.tracking, *robot.own_costs]
        self._middle = np.clip(frame.input_centre, bounds.low, bounds.high)
        self._usual = Tuning(robot, self._costs, frame.position_centre, self._middle)
        self._judged: tuple[Floats, Floats | None] | None = (
            None  # a goal, and what holds it if it is unstable
        )
        self._rest: Floats | None = None
        self._balancing: dict[bool, Tuning] = {}

    def course(self, reference: Reference, state: Floats | None, resting: Floats | None) -> Course:
        """May take seconds. Without a `state`, the robot is taken to rest under the `resting` command."""
        robot, goal = self.robot, self.robot.inner.nearest(reference.positions[-1:], self.robot.periodic)[0]
        if robot.inputs_are_positions or (holding := self._balances(goal)) is None:
            return Course(robot, reference, self._costs, self._usual, self._middle)
        settled = self._settled(resting)  # in any case, so that calming has it at hand
        state = settled if state is None else state
        positions = state[robot.dynamics.positions]
        goal = robot.model.frame.beside(goal, positions)
        way = np.linspace(positions, goal, _WAYPOINTS)
        if robot.distance(positions, goal) < NEAR or holding_inputs(robot, way, self._middle)[1].all():
            return Course(
                robot, reference, self._costs, self._tuning(goal, holding, False), self._middle, state
            )
        tuning, motion = self._tuning(goal, holding, True), find_motion(robot, state, goal, holding)
        return Course(robot, reference, robot.tracking, tuning, self._middle, state, motion)

    def calming(self, resting: Floats | None) -> Course:
        """What brings the robot to rest where the `resting` command leaves it."""
        costs = [(1.0, _from_rest), (1.0, Speed(1 / self.robot.pace**2)), (1.0, Effort(0.5))]
        resting = self._middle if resting is None else resting
        rest = Reference.fixed(self._settled(resting)[self.robot.dynamics.positions])
        return Course(self.robot, rest, costs, self._usual, resting, calms=True)

    def _settled(self, resting: Floats | None) -> Floats:
        if self._rest is None:
            self._rest = settled_state(self.robot, self._middle if resting is None else resting)
        return self._rest

    def transferred(self, course: Course) -> Course:
        """A course that was made for another model of this robot."""
        tuning = self._usual
        if course.start is not None:
            goal = course.tuning.positions
            tuning = self._tuning(goal, course.tuning.inputs, course.motion is not None)
        return dataclasses.replace(course, robot=self.robot, tuning=tuning)

    def _balances(self, goal: Floats) -> Floats | None:
        robot = self.robot
        if self._judged is None or robot.distance(goal, self._judged[0]) > NEAR:
            holding = holding_inputs(robot, goal[None], self._middle)[0][0]
            self._judged = goal, holding if is_unstable(robot, goal, holding) else None
        return self._judged[1]

    def _tuning(self, goal: Floats, holding: Floats, is_whole: bool) -> Tuning:
        known = self._balancing.get(is_whole)
        if known is None or self.robot.distance(goal, known.positions) > 4 * NEAR:
            costs = self.robot.tracking if is_whole else self._costs
            known = self._balancing[is_whole] = Tuning(self.robot, costs, goal, holding, balances=True)
        return known


def _from_rest(motion: Motion) -> Floats:
    """A tumbling robot may come to rest on any turn."""
    near = motion.model.frame.beside(motion.positions, motion.wanted_positions)
    return (near - motion.wanted_positions) / motion.position_scale
