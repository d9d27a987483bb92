"""`lgp_mppi`: drives the robot to a goal with the newest model, once it is enabled."""

import gc
import signal
import time
from collections.abc import Mapping, Sequence
from functools import partial
from types import SimpleNamespace

from std_srvs.srv import SetBool

from lgp_ros._errors import LgpError
from lgp_ros.model import Model
from lgp_ros.nodes._client import ModelClient
from lgp_ros.nodes._commander import Commander, Commanding
from lgp_ros.nodes._goal import Aiming, Goal
from lgp_ros.nodes._node import LgpNode, every, run
from lgp_ros.nodes._observer import Observer, judge_novelty
from lgp_ros.nodes._parameters import declare, warn_of_misspelt
from lgp_ros.nodes._pilot import Pilot, Reordered
from lgp_ros.nodes._settings import Learning, ModelFile, Predicting
from lgp_ros.planning import Mppi, MppiSettings, Reference, Start
from lgp_ros.planning._mppi import Simulates
from lgp_ros.recordings import Source
from lgp_ros.recordings._source import input_topics
from lgp_ros.training import Settings


class Controller(LgpNode):
    def __init__(self) -> None:
        super().__init__("lgp_mppi")
        self._options = options = declare(self, Commanding)
        self._settings = declare(self, MppiSettings)
        self._observer = Observer(self, options.max_state_age)
        warn_of_misspelt(
            self, Source, ModelFile, Commanding, MppiSettings, Aiming, Learning, Predicting, Settings
        )
        self._source = source = self._observer.streams.source
        if not source.positions or not source.inputs:
            raise LgpError(
                "Set 'positions' and 'inputs': they give the order of the goal, limits and commands."
            )
        for name in ("position_weight", "velocity_weight"):
            self._settings.each(name, source.positions)
        self._commander = Commander(self, source, options, self._settings)
        self._goal = Goal(self, source.positions)
        self._pilot = Pilot(1 / options.control_rate, options.max_state_age)

        self._enabled = False
        self._enabled_at = self._last_planned = 0.0  # on the monotonic clock
        self._fault = ""  # why the safe command is being sent, or why the planner gave up
        self._safe_commands = 0
        self._planning: tuple[Model, Reordered, Mppi] | None = None
        self._prepared: tuple[Model, Reordered, Mppi] | None = None
        path = declare(self, ModelFile).model_path
        self._client = ModelClient(self, path, prepare=self._prepare, changed=self._adopt)
        self.create_service(SetBool, "lgp/enable", self._switch)
        every(self, 1 / options.control_rate, self._cycle)

    def simulator(self, model: Model, dt: float) -> Simulates:
        """What the candidates are rolled out on."""
        names = {name: getattr(model, name) for name in ("position_names", "input_names", "periodic")}
        return SimpleNamespace(dt=dt, rollout=partial(model.rollout, dt=dt), **names)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        streams, state = self._observer.streams, "Sending the safe command." if self._enabled else "Disabled."
        # Until this node has spoken, silence on the command topic is as it should be.
        troubles = [
            text for text in streams.problems() if not text.startswith(f"{self._commander.topic} has a")
        ]
        novelty, strange = self._novelty()
        problems = [self._fault and f"{state} {self._fault}", self._goal.refusal, *troubles, *strange]
        return [*filter(None, problems), *self._client.problems()], {
            "enabled": self._enabled,
            "plans": self._pilot.plans,
            "plan latency (s)": self._pilot.latency,
            "safe commands": self._safe_commands,
            "novelty": novelty,
            **self._client.figures(),
            **streams.figures(),
        }

    def _novelty(self) -> tuple[float, list[str]]:
        if self._planning is None:
            return 0.0, []
        model, dt = self._planning[0], self._planning[1].dt
        try:
            return judge_novelty(model, self._observer.present(model, dt)[0], dt)
        except LgpError:  # which the streams report themselves
            return 0.0, []

    def close(self) -> None:
        if self._enabled:
            self._disable()
        self._commander.flush()
        self._pilot.close()
        self._client.close()

    def _prepare(self, model: Model) -> None:
        """Runs beside the callbacks, and refuses a model that does not fit the parameters."""
        topics = [*map(self.resolve_topic_name, input_topics(self._observer.source_for(model)))]
        if topics != [self._commander.topic] and not self._options.command_topic:
            raise LgpError(
                f"It was trained on the inputs of {', '.join(topics)}, but commands would go to "
                f"{self._commander.topic}. Set 'input_topic'."
            )
        simulator = self.simulator(model, model.timing(self._options.plan_dt or None).dt)
        reordered = Reordered(simulator, self._source.positions, self._source.inputs)
        self._prepared = model, reordered, Mppi(reordered, self._settings)

    def _adopt(self, model: Model) -> None:
        self._observer.follow(model)
        if self._planning is None:
            # Otherwise each full garbage collection walks through all of JAX, and stalls several cycles.
            gc.freeze()
        self._planning = self._prepared

    def _switch(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success = True
        if request.data == self._enabled:
            response.message = f"Already {'enabled' if self._enabled else 'disabled'}."
        elif not request.data:
            self._disable()
            self._fault, response.message = "", "Disabled, after sending the safe command."
        else:
            try:
                self._task(self._now())
            except LgpError as error:
                response.success, response.message = False, f"Not enabled. {error}"
            else:
                self._enabled, self._fault, response.message = True, "", "Enabled."
                self._enabled_at = self._last_planned = time.monotonic()
        self.get_logger().info(response.message)
        return response

    def _disable(self) -> None:
        self._enabled = False
        self._commander.leave_safe()
        self._pilot.forget()

    def _cycle(self) -> None:
        if not self._enabled:
            return
        pilot, now, obstacle = self._pilot, self._now(), ""
        pilot.collect(now)
        if (command := pilot.command(now)) is not None:
            self._commander.send(command)
            self._fault, self._last_planned = "", time.monotonic()
        if pilot.is_idle:
            try:
                pilot.replan(*self._task(now), now)
            except LgpError as error:  # the plan in force bridges a short gap in the positions
                obstacle = str(error)
        if command is None:
            self._fall_back(obstacle or pilot.failure)

    def _fall_back(self, cause: str) -> None:
        options, waited = self._options, time.monotonic() - self._last_planned
        if not cause and self._last_planned == self._enabled_at and waited < options.max_state_age:
            return  # the first plan is on its way; the safe command would be a jolt
        self._commander.send(self._commander.safe)
        self._safe_commands += 1
        late = (
            f"No plan rests on positions younger than max_state_age, {options.max_state_age:g} s. "
            "If positions do arrive, lower 'samples' or 'plan_horizon', or raise 'plan_dt'."
        )
        if not self._fault:
            self.get_logger().warning(f"Sending the safe command. {cause or late}", throttle_duration_sec=1.0)
        self._fault = cause or self._fault or late
        # A robot should not spring to life when its driver comes back minutes later.
        if options.disable_after and waited > options.disable_after:
            self._disable()
            self._fault += " Call lgp/enable to go on."

    def _task(self, now: float) -> tuple[Mppi, Start, Reference]:
        """All that the next plan needs. Raises with what is missing."""
        if self._planning is None:
            raise LgpError(" ".join(self._client.problems()))
        if self._goal.reference is None:
            raise LgpError("There is no goal. Set the parameter 'goal', or publish on lgp/goal.")
        model, reordered, planner = self._planning
        start = self._observer.present(model, reordered.dt)[0]
        age = self._observer.streams.collector.time_at(now) - start.time
        return planner, reordered.start(start, now - age), self._goal.reference

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)


def main() -> None:
    # A closed terminal or a lost ssh connection must not leave the last command in force. nohup stays nohup.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    run(Controller)
