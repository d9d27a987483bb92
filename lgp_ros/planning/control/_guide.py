"""Which course the loop is on: asking for one, taking it over, and asking again after a push."""

import functools
import math
from concurrent.futures import Future

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.planning._reference import Reference
from lgp_ros.planning.control._course import Course, Navigator
from lgp_ros.planning.control._history import History
from lgp_ros.planning.control._ilqr import Solver
from lgp_ros.planning.control._loop import Loop, Submit
from lgp_ros.planning.control._whole_motion import NoMotion

_LOST = 0.6  # distance from a whole motion or a balance, over the positions' scale, at which it plans again
_TRIES = 4  # whole motions in a row that may fail
_HELD = 2.0  # seconds at the goal after which a motion has not failed
_SLOW = 0.5  # a speed, over the typical one of the training data
_CALMING = (1.5, 8.0)  # seconds that it takes at least and at most


class Guide:
    """It lives from a start until a stop. `search` runs the jobs that make courses, perhaps in a thread."""

    def __init__(self, navigator: Navigator, solver: Solver, search: Submit, safe: Floats | None) -> None:
        self.navigator, self._solver, self._search, self._safe = navigator, solver, search, safe
        self.loop: Loop | None = None
        self.history: History | None = None
        self.reference: Reference | None = None
        self.coming: Future[Course] | None = None
        self.refusal = ""  # why a reference whose search ran in a thread was dropped
        self._missed: Course | None = None  # one that the robot had moved away from, and may swing back to
        self._tries, self._calmed_from = 0, -math.inf

    def follow(self, reference: Reference) -> None:
        job, self._missed = self._ask(reference), None
        if job.done():
            job.result()
        if self.coming is not None:
            self.coming.cancel()
        self.reference, self.coming, self._tries, self.refusal = reference, job, 0, ""

    def use(self, navigator: Navigator) -> None:
        self.navigator, self._missed = navigator, None
        if self.loop is not None:
            self.loop = self.loop.handed_to(navigator)
        if self.coming is not None and self.reference is not None:
            self.coming = self._ask(self.reference)

    def update(self, history: History, reference: Reference) -> None:
        """Call in each tick. Raises if there is no way to the goal."""
        loop = self.loop
        if self.coming is None:
            if loop and self._missed and loop.is_due and self._missed.suits(loop.estimator.state):
                return self._take(self._missed, history, reference)
            if loop is None or (loop.course.calms and _has_calmed(loop, history.time - self._calmed_from)):
                self.coming = self._ask(reference)
            elif loop.is_due and loop.course.start is not None:
                self._check_on(loop, history.time, reference)
        for _ in range(2):  # a course that was made for another state is made again
            if self.coming is not None and self.coming.done():
                job, self.coming = self.coming, None
                try:
                    self._take(job.result(), history, reference)
                except NoMotion as error:
                    self._do_without(error)

    def _ask(self, reference: Reference) -> "Future[Course]":
        state = self._state(self.history) if self.history else None
        return self._search(functools.partial(self.navigator.course, reference, state, self._safe))

    def _take(self, course: Course, history: History, reference: Reference) -> None:
        if not course.suits(state := self._state(history)):
            self._try_again(course, reference)
            self._missed = course if course.motion else None
            return
        self._missed = None
        if self.loop is None:
            self.loop = Loop(course, self._solver, history, history.time, state)
        else:
            self.loop.take(course, smoothly=not self.loop.course.calms and not self.loop.is_lost(_LOST))

    def _do_without(self, error: NoMotion) -> None:
        if (
            self.loop is not None
            and not self.loop.course.calms
            and self.loop.course.reference is not self.reference
        ):
            self.reference, self.refusal = self.loop.course.reference, f"Ignored the last goal. {error}"
            return
        self._tries += 1
        if self.loop is None or self._tries > _TRIES:
            raise error
        self._calm()

    def _check_on(self, loop: Loop, time: float, reference: Reference) -> None:
        if loop.is_lost(_LOST):
            self._tries += 1
            if self._tries > _TRIES:
                raise LgpError(
                    f"The robot strayed from {_TRIES} motions in a row that were planned to the goal. "
                    "Something holds it, or its model is wrong on the way: record data there."
                )
            self._try_again(loop.course, reference)
        elif time > loop.course.began + _HELD and not loop.course.is_swinging(time - _HELD):
            self._tries = 0

    def _try_again(self, course: Course, reference: Reference) -> None:
        """A tumbling robot is beyond its data, and gone before a search ends. So it is slowed down first."""
        if course.motion and self.loop is not None:
            self._calm()
        else:
            self.coming = self._ask(reference)

    def _calm(self) -> None:
        if self.loop is not None and self.history is not None:
            self._calmed_from = self.history.time
            self.loop.take(self.navigator.calming(self._safe), smoothly=False)

    def _state(self, history: History) -> Floats:
        return self.loop.estimator.state.copy() if self.loop else history.state(self.navigator.robot.dynamics)


def _has_calmed(loop: Loop, seconds: float) -> bool:
    """Whether the robot is slow, and by its plan stays so."""
    robot = loop.robot
    speed = np.abs(loop.plan.states[:, robot.dynamics.velocities] / robot.scale).max() / robot.pace
    return loop.is_due and seconds > _CALMING[int(speed > _SLOW)]
