"""The controller as users see it."""

import dataclasses
import functools
import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._options import misspellings
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._course import Course, Navigator
from lgp_ros.planning.control._estimator import Sent
from lgp_ros.planning.control._ilqr import Ilqr, Solver
from lgp_ros.planning.control._loop import Loop
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.control._sampling import Sampling
from lgp_ros.planning.control._settings import ControllerSettings, Stopping
from lgp_ros.planning.control._whole_motion import NoMotion
from lgp_ros.planning.costs._cost import CostLike
from lgp_ros.recordings import Segment

SOLVERS = {"ilqr": Ilqr, "sampling": Sampling}
_REMEMBERED = 2000  # measurements, from which a new model gets its hidden state
_LOST = 0.6  # distance from a whole motion or a balance, over the positions' scale, at which it plans again
_TRIES = 4  # whole motions in a row that may fail
_HELD = 2.0  # seconds at the goal after which a motion has not failed
_GAP = 1.0  # seconds without a measurement after which the estimate is void


class Controller:
    """Makes a robot follow a reference, by model predictive control on a learned model.

        controller = Controller(model, input_min=0, input_max=20, safe_command=10, control_rate=100)
        controller.follow(Reference(times, positions))
        u = controller.command(time, positions)  # in each tick

    The keywords are the parameters of `lgp_controller`; docs/control.md lists them. Lists follow the order of
    the model's names. `costs` add to the cost of missing the reference, `limits` are kept, and `solver` is
    "ilqr" or "sampling". The gains follow from the model, so none needs tuning.

    If it has to stop, `command` gives the safe command from then on, and `fault` says why.
    """

    def __init__(
        self,
        model: Model,
        *,
        costs: Sequence[CostLike] = (),
        limits: Sequence[CostLike] = (),
        solver: str | Solver = "ilqr",
        **keywords: Any,
    ) -> None:
        self._settings, self._stopping = _settings(keywords)
        if isinstance(solver, str) and solver not in SOLVERS:
            raise LgpError(f"'solver' must be one of {', '.join(SOLVERS)}, not {solver!r}.")
        self._solver: Solver = SOLVERS[solver]() if isinstance(solver, str) else solver
        self._period, self._costs, self._limits = 1 / self._stopping.control_rate, costs, limits
        self._navigator = self._prepared(model)
        self._safe = self._stopping.safe(self._robot.model, self._robot.bounds.low, self._robot.bounds.high)
        self._reference: Reference | None = None
        self.reset()

    @property
    def model(self) -> Model:
        """The model in use, at the step of the plans."""
        return self._robot.model

    @property
    def back_offs(self) -> int:
        """How often it has lowered its gains, because the loop rang or an actuator stayed saturated."""
        return self._loop.supervisor.back_offs if self._loop else 0

    def follow(self, reference: Reference) -> None:
        """Replace the reference. Its times are on the clock of `command`.

        Where the goal takes a whole motion, such as a swing-up, this plans it, which takes seconds. If there is
        none, it raises an `LgpError` and nothing changes. Before the first `command`, it supposes that the robot
        rests under the safe command.
        """
        reference = _checked(reference, self._robot)
        job = self._ask(reference)
        if job.done():
            job.result()
        self._reference, self._coming, self._tries, self._refusal = reference, job, 0, ""

    def command(self, time: float, positions: ArrayLike) -> Floats:
        """The inputs to send now, from the positions measured at `time`. Call it at `control_rate`."""
        self._measure(time, positions)
        return self._steer(time)

    def note_sent(self, time: float, command: ArrayLike) -> None:
        """Tell it what went out from `time` on, if that was not what `command` returned."""
        if self._sent is not None:
            self._sent.add(time, np.array(command, dtype=float))

    def use(self, model: Model) -> None:
        """Go on with a newer model of the same robot, without a stop or a jump."""
        self._adopt(self._prepared(model))

    def reset(self) -> None:
        """Forget the past and any fault, as after a stop. The reference stays."""
        #: Why it has stopped, or nothing.
        self.fault = self._refusal = ""
        self._loop: Loop | None = None
        self._sent: Sent | None = None
        self._coming: Future[Course] | None = None
        self._past: deque[tuple[float, Floats]] = deque(maxlen=_REMEMBERED)
        self._tries, self._is_calming, self._retry = 0, False, -math.inf

    def _plan(self, job: Callable[[], Any]) -> "Future[Any]":
        """Run the job of a plan. The node does so in a thread."""
        future: Future[Any] = Future()
        try:
            future.set_result(job())
        except LgpError as error:
            future.set_exception(error)
        return future

    def _search(self, job: Callable[[], Any]) -> "Future[Any]":
        """The same for the job of a course, which may take seconds."""
        return self._plan(job)

    @property
    def _robot(self) -> Robot:
        return self._navigator.robot

    def _prepared(self, model: Model) -> Navigator:
        as_positions = self._stopping.inputs_are_positions
        return Navigator(Robot(model, self._settings, self._period, as_positions, self._costs, self._limits))

    def _adopt(self, navigator: Navigator) -> None:
        new, old = navigator.robot.model, self.model
        if (new.position_names, new.input_names) != (old.position_names, old.input_names):
            raise LgpError(f"The new model is {new!r}, and must have the names of the one in use, {old!r}.")
        self._navigator, self._coming = navigator, None
        if self._loop is not None and self._sent is not None:
            self._loop = self._loop.handed_to(navigator, self._observed())

    def _measure(self, time: float, positions: ArrayLike) -> None:
        try:
            time, measured = float(time), np.array(positions, dtype=float)
        except (TypeError, ValueError) as error:
            raise LgpError(f"The time and the positions must be numbers: {error}") from error
        names, last = self.model.frame.position_names, self._past[-1][0] if self._past else -math.inf
        if measured.shape != (len(names),) or not math.isfinite(time):
            raise LgpError(f"command needs a finite time and one position for each of {list(names)}.")
        if time < last:
            raise LgpError(f"The time went back from {last:g} to {time:g} s. To start again, call reset().")
        if not math.isfinite(measured.sum()):
            if not self._past:
                raise LgpError("The first positions hold NaN or infinity.")
            if time - last > self._stopping.max_state_age:
                self._stop(f"The positions have been NaN for {time - last:.2g} s.")
            return
        if time == last:
            return
        if self._past and time - last > max(_GAP, 5 * self._period):
            self._loop = self._coming = None
            self._past.clear()
        self._past.append((time, measured))
        if self._sent is None:
            self._sent = Sent(time - self._period, self._resting())
        if self._loop is not None:
            try:
                self._loop.estimator.measure(time, measured, self._loop.plan)
            except LgpError as error:
                self._stop(str(error))

    def _steer(self, now: float) -> Floats:
        assert self._sent is not None
        try:
            if not self.fault and self._reference is not None:
                self._navigate(self._reference)
            if self._loop is not None:
                self._loop.replan(self._plan)
        except LgpError as error:
            self._stop(str(error))
        command = last = self._sent.commands[-1]
        if self._loop is not None:
            most = self._robot.rates * self._period
            command = np.minimum(
                np.maximum(self._loop.command(now + self._period / 2), last - most), last + most
            )
            if not math.isfinite(command.sum()):
                self._stop("The command is NaN.")
        if self.fault:
            command = self._halt
        self._sent.add(now, command)
        return command.copy()

    def _navigate(self, reference: Reference) -> None:
        """Take over a course that is ready, and ask for another if the robot has left its own."""
        loop = self._loop
        if self._coming is None:
            if loop is None or (self._is_calming and self._past[-1][0] >= self._retry):
                self._coming = self._ask(reference)
            elif loop.is_due and loop.course.start is not None:
                self._check_on(loop, reference)
        for _ in range(2):  # a course that was made for another state is made again
            if self._coming is None or not self._coming.done():
                break
            job, self._coming = self._coming, None
            try:
                course = job.result()
            except NoMotion as error:
                if self._loop is not None and not self._is_calming:  # a new goal: the old one stays
                    self._reference, self._refusal = (
                        self._loop.course.reference,
                        f"Ignored the last goal. {error}",
                    )
                    return None
                self._tries += 1
                if self._loop is None or self._tries >= _TRIES:
                    raise
                self._retry = self._past[-1][0] + _HELD
                return self._calm()
            if course.suits(self._state()):
                return self._take(course)
            self._coming = self._ask(reference)
            if course.motion:
                self._calm()

    def _check_on(self, loop: Loop, reference: Reference) -> None:
        if loop.distance() > _LOST:
            self._tries += 1
            if self._tries > _TRIES:
                raise LgpError(
                    f"The robot strayed from {_TRIES} motions in a row that were planned to the goal. "
                    "Its model is wrong on the way: record data there."
                )
            self._coming = self._ask(reference)
            self._calm()
        elif self._past[-1][0] > loop.course.began + _HELD and not loop.course.is_swinging(
            self._past[-1][0] - _HELD
        ):
            self._tries = 0

    def _ask(self, reference: Reference) -> "Future[Course]":
        state = self._state() if self._past else None
        return self._search(functools.partial(self._navigator.course, reference, state, self._safe))

    def _take(self, course: Course) -> None:
        assert self._sent is not None
        if self._loop is None:
            self._loop = Loop(course, self._solver, self._sent, self._past[-1][0], self._state())
        else:
            self._loop.take(course, smoothly=not self._is_calming)
        self._is_calming = False

    def _calm(self) -> None:
        if self._loop is not None and not self._is_calming:
            self._loop.take(self._navigator.calming(self._past[-1][1], self._resting()), smoothly=False)
            self._is_calming = True

    def _state(self) -> Floats:
        return self._loop.estimator.state.copy() if self._loop else self._observed()

    def _observed(self) -> Floats:
        """The state by the measurements alone."""
        assert self._sent is not None
        dynamics, (now, positions) = self._robot.dynamics, self._past[-1]
        if now - self._past[0][0] > 4 * dynamics.dt:
            times, path = map(np.array, zip(*self._past, strict=True))
            past = Segment(times, path, np.array(self._sent.times), np.array(self._sent.commands))
            try:
                return dynamics.extended(self.model.observe(past))
            except LgpError:  # just after a gap
                pass
        return dynamics.resting(positions, self._sent.commands[-1])

    def _resting(self) -> Floats:
        bounds = self._robot.bounds
        if self._safe is None or (self._stopping.inputs_are_positions and not self.fault):
            return np.clip(self._past[-1][1], bounds.low, bounds.high)
        return self._safe

    def _stop(self, cause: str) -> None:
        if not self.fault:
            self.fault, self._loop, self._coming = cause, None, None
            self._halt = self._resting()
            self._report(cause)

    def _report(self, cause: str) -> None:
        logging.getLogger("lgp_ros").warning(
            "The controller has stopped, and gives the safe command. %s", cause
        )


def _settings(keywords: dict[str, Any]) -> tuple[ControllerSettings, Stopping]:
    known = [field.name for group in (ControllerSettings, Stopping) for field in dataclasses.fields(group)]
    if unknown := sorted(set(keywords).difference(known)):
        hint = next(misspellings(unknown, ControllerSettings, Stopping), "").partition("ignored. ")[2]
        raise LgpError(f"Controller has no keyword {', '.join(unknown)}. {hint or f'It takes {known}.'}")
    stopping = Stopping.pick(keywords)
    if stopping.inputs_are_positions:
        ranges = {f"input_{side}": keywords.get(f"position_{side}") for side in ("min", "max")}
        keywords = ranges | {name: value for name, value in keywords.items() if value is not None}
    return ControllerSettings.pick(keywords), stopping


def _checked(reference: Reference, robot: Robot) -> Reference:
    """With a column for every position. Those that are not tracked may be left out, or NaN."""
    names, tracked = robot.model.position_names, robot.tracked()
    try:
        time, given = (np.array(part, dtype=float) for part in (reference.time, reference.positions))
    except (AttributeError, TypeError, ValueError) as error:
        raise LgpError(
            f"follow takes a Reference of numbers, such as Reference.fixed(goal): {error}"
        ) from error
    if time.ndim != 1 or not time.size or not (np.isfinite(time).all() and (np.diff(time) > 0).all()):
        raise LgpError("A reference's times must be a list of finite numbers that increase.")
    given = given[:, None] if given.shape == time.shape else given
    if given.shape not in ((len(time), len(names)), (len(time), tracked.sum())):
        raise LgpError(
            f"A reference needs a row for each of its {len(time)} times and a column for each of {names}, but has "
            f"the shape {given.shape}. To track only some, give the others a 'position_weight' of 0."
        )
    positions = np.tile(robot.model.frame.position_centre, (len(time), 1))
    if given.shape == positions.shape:
        positions = np.where(tracked | np.isfinite(given), given, positions)
    else:
        positions[:, tracked] = given
    if not np.isfinite(positions).all():
        raise LgpError("A reference's positions must be finite.")
    return Reference(
        time, np.asfortranarray(np.where(robot.periodic, np.unwrap(positions, axis=0), positions))
    )
