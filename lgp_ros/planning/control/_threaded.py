"""The controller in real time, where neither a plan nor a search may hold up a command."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning.control._controller import Controller

_CLOCK_STEP = 0.05  # seconds by which stamps may seem to go back while the clocks' offset is learned


class ThreadedController(Controller):
    """In each cycle, `measure` what has come and then `steer`. All calls come from one thread."""

    def __init__(self, model: Model, **keywords: Any) -> None:
        self._threads = [ThreadPoolExecutor(1, name) for name in ("lgp_plan", "lgp_search")]
        self._age = 0.0
        super().__init__(model, **keywords)

    @property
    def has_measured(self) -> bool:
        return self._guide.history is not None

    def measure(self, time: float, positions: Floats) -> None:
        if not ((history := self._guide.history) and 0 < history.time - time < _CLOCK_STEP):
            self._measure(time, positions)

    def steer(self, now: float) -> Floats:
        """The command for `now`. Raises while there is no plan that can be trusted."""
        if not self.has_measured:
            raise LgpError("The positions do not yet cover one step without a gap.")
        command, longest = self._steer(now), self._commanding.max_state_age
        self._age = now - self._guide.loop.planned_from if self._guide.loop else 0.0
        if self._age > longest:
            raise LgpError(
                f"No plan rests on positions younger than max_state_age, {longest:g} s. "
                "If positions do arrive, lower 'plan_horizon' or raise 'plan_dt'."
            )
        return command

    def prepare_to_succeed(self, other: "ThreadedController") -> None:
        """Do now, in any thread, the slow part of `other.hand_over_to(self)`."""
        if (loop := other._guide.loop) is not None and _names(other) == _names(self):
            self._guide.navigator.transferred(loop.course)

    def hand_over_to(self, other: "ThreadedController") -> bool:
        """Go on with the model of `other`, if that has the same names in the same order."""
        if fits := _names(other) == _names(self):
            self._guide.use(other._guide.navigator)
        return fits

    def problems(self) -> list[str]:
        eased = f"It has lowered its gains {self.back_offs} times. Train again, or raise 'gentleness'."
        return [*filter(None, [self._guide.refusal]), *[eased] * bool(self.back_offs)]

    def figures(self) -> dict[str, object]:
        guide = self._guide
        return {
            "plans": guide.loop.plans if guide.loop else 0,
            "plan latency (s)": self._age,
            "back-offs": self.back_offs,
            "searching": guide.coming is not None,
        }

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(wait=False, cancel_futures=True)

    def _plan(self, job: Callable[[], Any]) -> "Future[Any]":
        return self._threads[0].submit(job)

    def _search(self, job: Callable[[], Any]) -> "Future[Any]":
        return self._threads[1].submit(job)

    def _report(self, cause: str) -> None:
        """The node does."""


def _names(controller: Controller) -> tuple[list[str], list[str]]:
    return controller.model.position_names, controller.model.input_names
