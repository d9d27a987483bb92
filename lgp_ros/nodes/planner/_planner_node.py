"""What `lgp_mppi` and `lgp_controller` share: the goal, the newest model, and the watch on that model."""

import gc
import time
from collections.abc import Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

from lgp_ros._errors import LgpError
from lgp_ros._options import Options
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.nodes.common._commander import Commanding
from lgp_ros.nodes.common._guarded_node import GuardedNode
from lgp_ros.nodes.common._model_client import ModelClient
from lgp_ros.nodes.common._model_path import declare_model_path
from lgp_ros.nodes.common._observer import judge_novelty, places
from lgp_ros.nodes.common._parameters import declare, warn_of_misspelt
from lgp_ros.nodes.common._settings import SHARED
from lgp_ros.nodes.planner._goal import Aiming, Goal
from lgp_ros.nodes.planner._model_check import check_on_recent_past, check_topics
from lgp_ros.nodes.planner._model_watch import ModelWatch
from lgp_ros.nodes.planner._settings import Watching
from lgp_ros.planning import Reference
from lgp_ros.planning.guards._limits import LimitSettings
from lgp_ros.planning.guards._watchdog import Watchdog
from lgp_ros.recordings import Segment

_LEAD_IN = 0.15  # seconds for which a robot that has had no command is told to rest
P = TypeVar("P")


class _Prepared(NamedTuple):
    """All that belongs to one model."""

    model: Model
    planner: object
    watchdog: Watchdog
    std: Floats


class PlannerNode(GuardedNode, Generic[P]):
    """Subclasses give `make_planner` and `steer`, and call `await_models` once they are ready for one."""

    def __init__(self, name: str, settings: type[LimitSettings], *others: type[Options]) -> None:
        super().__init__(name, "lgp/enable", settings)
        warn_of_misspelt(self, *SHARED, Commanding, Watching, Aiming, settings, *others)
        for weight in ("position_weight", "velocity_weight"):
            self.settings.each(weight, self.source.positions)
        self._slack = declare(self, Watching).model_tolerance * (self.commander.high - self.commander.low)
        self._goal = Goal(self, self.source.positions)
        self.watch = ModelWatch(self.observer)
        self.model: Model | None = None
        self.planner: P
        self._watchdog: Watchdog | None = None
        self._prepared: _Prepared | None = None

    def await_models(self) -> None:
        self._client = ModelClient(self, declare_model_path(self), prepare=self._prepare, changed=self._adopt)

    def make_planner(self, model: Model) -> P:
        """Runs beside the callbacks. It may refuse the model with an `LgpError`."""
        raise NotImplementedError

    def take_planner(self, planner: P) -> None:
        """Runs between cycles, while `model` is still the one before."""
        self.planner = planner

    def steer(self, now: float, measured: Segment | None) -> None:
        """As `drive`, once the robot has had a first command."""
        raise NotImplementedError

    def reference(self) -> Reference:
        """In the order of the parameter `positions`. Raises with what is missing for a plan."""
        if self.model is None:
            raise LgpError(" ".join(self._client.problems()))
        if self._goal.reference is None:
            raise LgpError("There is no goal. Set the parameter 'goal', or publish on lgp/goal.")
        return self._goal.reference

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        problems, figures = super().status()
        novelty, strange = self._novelty()
        return [*problems, *filter(None, [self._goal.refusal]), *strange, *self._client.problems()], {
            **figures,
            "novelty": novelty,
            "model misfit": self.watch.misfit,
            **self._client.figures(),
        }

    def close(self) -> None:
        super().close()
        self.watch.close()
        self._client.close()

    def is_compiling(self) -> bool:
        return self._client.is_loading

    def is_getting_ready(self) -> bool:
        if self.model is None:
            self._client.poll()  # the model may have come just before the call
            return (
                self._client.is_starting or super().is_getting_ready()
            ) and self._goal.reference is not None
        return super().is_getting_ready()

    def check_ready(self) -> None:
        self.reference()
        assert self.model is not None
        self.observer.present(self.model)

    def begin(self, measured: Segment) -> None:
        # The first command that is heard stands for all earlier times, so it must be one of rest.
        self.steers_from = time.monotonic() + _LEAD_IN * self.observer.streams.lacks_commands()
        self._resting = self.resting_command(measured)
        self.watch.restart(measured.time[-1])

    def drive(self, now: float, measured: Segment | None) -> None:
        if time.monotonic() < self.steers_from:
            self.send(self._resting)
            self.observer.forget_hidden_state()
            self.watch.restart(self.stream_time(now))
        else:
            self.steer(now, measured)

    def _novelty(self) -> tuple[float, list[str]]:
        if self.model is None:
            return 0.0, []
        try:
            return judge_novelty(self.model, self.observer.present(self.model)[0], None)
        except LgpError:  # which the streams report themselves
            return 0.0, []

    def _prepare(self, model: Model) -> None:
        """Runs beside the callbacks, and refuses a model that does not fit the parameters or the robot."""
        check_topics(self, model)
        watchdog = Watchdog(model, self._slack[places(self.source.inputs, model.input_names)])
        std = watchdog.compile()
        if self._watchdog is not None:
            check_on_recent_past(self, watchdog, self._watchdog)
        if "data" in model.info:  # first calls are slow, and would otherwise hold up the robot
            model.novelty(model.frame.position_centre, 0 * model.frame.position_centre)
        self._prepared = _Prepared(model, self.make_planner(model), watchdog, std)

    def _adopt(self, model: Model) -> None:
        self.observer.follow(model)
        if self.model is None:
            # Otherwise each full garbage collection walks through every library, and stalls several cycles.
            gc.freeze()
        assert self._prepared is not None
        model, planner, self._watchdog, std = self._prepared
        self.take_planner(planner)  # type: ignore[arg-type]
        self.model = model
        self.watch.use(self._watchdog, std)
