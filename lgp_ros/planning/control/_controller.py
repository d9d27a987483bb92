"""The controller as users see it."""

import logging
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._course import Navigator
from lgp_ros.planning.control._guide import Guide
from lgp_ros.planning.control._history import History
from lgp_ros.planning.control._ilqr import Ilqr, Solver
from lgp_ros.planning.control._robot import Robot
from lgp_ros.planning.control._sampling import Sampling
from lgp_ros.planning.control._settings import read_keywords
from lgp_ros.planning.costs._cost import CostLike

SOLVERS: dict[str, Callable[[], Solver]] = {"ilqr": Ilqr, "sampling": Sampling}
_GAP = 1.0  # seconds without a measurement after which the estimate is void


class Controller:
    """Makes a robot follow a reference, by model predictive control on a learned model.

        controller = Controller(model, input_min=0, input_max=20, safe_command=10, control_rate=100)
        controller.follow(Reference(times, positions))
        u = controller.command(time, positions)  # in each tick

    The keywords are the parameters of `lgp_controller`, which docs/control.md lists. Lists follow the order
    of the model's names. `costs` add to the cost of missing the reference, `limits` are kept, and `solver`
    is "ilqr" or "sampling". The gains follow from the model, so none needs tuning.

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
        self._settings, self._commanding = read_keywords(keywords)
        if isinstance(solver, str) and solver not in SOLVERS:
            raise LgpError(f"'solver' must be one of {', '.join(SOLVERS)}, not {solver!r}.")
        self._solver = SOLVERS[solver]() if isinstance(solver, str) else solver
        self._period, self._costs, self._limits = 1 / self._commanding.control_rate, costs, limits
        navigator = self._prepared(model)
        self._safe = self._commanding.safe(model, *navigator.robot.bounds[:2])
        self._guide = Guide(navigator, self._solver, self._search, self._safe)
        #: Why it has stopped, or nothing.
        self.fault = ""

    @property
    def model(self) -> Model:
        """The model in use, at the step of the plans."""
        return self._guide.navigator.robot.model

    @property
    def back_offs(self) -> int:
        """How often it has lowered its gains, because the loop rang or an actuator stayed saturated."""
        return self._guide.loop.supervisor.back_offs if self._guide.loop else 0

    def follow(self, reference: Reference) -> None:
        """Replace the reference. Its times are on the clock of `command`.

        Where the goal takes a whole motion, such as a swing-up, this plans it, which takes seconds. If there
        is none, it raises an `LgpError` and nothing changes. Before the first `command`, it supposes that
        the robot rests under the safe command.
        """
        self._guide.follow(self._guide.navigator.robot.completed(reference))

    def command(self, time: float, positions: ArrayLike) -> Floats:
        """The inputs to send now, from the positions measured at `time`. Call it at `control_rate`."""
        self._measure(time, positions)
        return self._steer(time)

    def note_sent(self, time: float, command: ArrayLike) -> None:
        """Tell it what went out from `time` on, if that was not what `command` returned."""
        if (history := self._guide.history) is not None:
            history.add_command(time, np.zeros_like(history.command) + np.asarray(command, dtype=float))

    def use(self, model: Model) -> None:
        """Go on with a newer model of the same robot, without a stop or a jump."""
        if (model.position_names, model.input_names) != (self.model.position_names, self.model.input_names):
            raise LgpError(f"The new model is {model!r}, but must have the names of {self.model!r}.")
        self._guide.use(self._prepared(model))

    def reset(self) -> None:
        """Forget the past and any fault, as before a new start. The reference stays."""
        last, self.fault = self._guide, ""
        self._guide = Guide(last.navigator, self._solver, self._search, self._safe)
        self._guide.reference = last.reference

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

    def _prepared(self, model: Model) -> Navigator:
        return Navigator(Robot(model, self._settings, self._commanding, self._costs, self._limits))

    def _measure(self, time: float, positions: ArrayLike) -> None:
        guide = self._guide
        history, robot = guide.history, guide.navigator.robot
        try:
            measured, is_timed = np.array(positions, dtype=float), math.isfinite(time)
        except (TypeError, ValueError) as error:
            raise LgpError(f"The time and the positions must be numbers: {error}") from error
        if measured.shape != robot.scale.shape or not is_timed:
            raise LgpError(
                f"command needs a finite time, and a position for each of {self.model.position_names}."
            )
        if history and time < history.time:
            raise LgpError(
                f"The time went back from {history.time:g} to {time:g} s. To start again, call reset."
            )
        if not math.isfinite(measured.dot(measured)):
            if not history:
                raise LgpError("The first positions hold NaN or infinity.")
            if time - history.time > self._commanding.max_state_age:
                self._stop(f"The positions have been NaN for {time - history.time:.2g} s.", history)
        elif not history:
            resting = measured if self._safe is None or robot.inputs_are_positions else self._safe
            guide.history = History(time, measured, np.clip(resting, robot.bounds.low, robot.bounds.high))
        elif time > history.time:
            if time - history.time > max(_GAP, 5 * self._period):
                guide.loop = None
            history.add_positions(time, measured)
            try:
                if guide.loop:
                    guide.loop.estimator.measure(time, measured, guide.loop.plan)
            except LgpError as error:
                self._stop(str(error), history)

    def _steer(self, now: float) -> Floats:
        guide, history = self._guide, self._guide.history
        assert history is not None
        command = history.command
        try:
            if not self.fault and guide.reference is not None:
                guide.update(history, guide.reference)
            if guide.loop:
                guide.loop.replan(self._plan)
                command = guide.loop.command(now)
        except (LgpError, np.linalg.LinAlgError) as error:
            self._stop(str(error), history)
        command = self._halt if self.fault else command
        history.add_command(now, command)
        return command.copy()

    def _stop(self, cause: str, history: History) -> None:
        if not self.fault:
            bounds = self._guide.navigator.robot.bounds
            self.fault, self._guide.loop, self._guide.coming = cause, None, None
            self._halt = (
                np.clip(history.positions, bounds.low, bounds.high) if self._safe is None else self._safe
            )
            self._report(cause)

    def _report(self, cause: str) -> None:
        logging.getLogger("lgp_ros").warning(
            "The controller has stopped, and gives the safe command. %s", cause
        )
