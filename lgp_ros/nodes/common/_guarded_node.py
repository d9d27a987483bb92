"""A node that commands a robot: off until enabled, and off again as soon as a guard objects."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import SetBool

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.nodes.common._commander import Commander, Commanding
from lgp_ros.nodes.common._node import Failure, LgpNode, every, run
from lgp_ros.nodes.common._observer import Observer
from lgp_ros.nodes.common._parameters import declare, given
from lgp_ros.planning.guards._freeze import PAST, FreezeDetector
from lgp_ros.planning.guards._lateness import Lateness
from lgp_ros.planning.guards._limits import Limits, LimitSettings
from lgp_ros.recordings import Segment

_STALE_GRACE = 0.25  # seconds for which the safe command bridges stale positions, unless disable_after is set
_REPORT_PERIOD = 0.2  # seconds between reports of a fault that comes and goes
_LONGEST_WAIT = 120.0  # seconds for which a call to enable waits for the node to get ready


class Stop(LgpError):
    """A fault that no waiting mends."""


class GuardedNode(LgpNode):
    """Subclasses give `begin`, `drive` and `end`, and command with `send`."""

    def __init__(
        self, name: str, service: str = "lgp/enable", settings: type[LimitSettings] = LimitSettings
    ) -> None:
        super().__init__(name)
        self.options = options = declare(self, Commanding)
        self.settings: Any = declare(self, settings)
        self.observer = Observer(self, options.max_state_age)
        self.source = source = self.observer.streams.source
        if not source.positions or not source.inputs:
            raise LgpError(
                "Set 'positions' and 'inputs': they give the order of the goal, limits and commands."
            )
        self.commander = Commander(self, source, options, self.settings)
        self.limits = Limits.of(self.settings, source.positions)
        self.enabled = False
        self._service, self._lateness, self._freeze = service, Lateness(), FreezeDetector(source.positions)
        self._stale_grace = options.disable_after if "disable_after" in given(self) else _STALE_GRACE
        self._fault = ""  # why the safe command is being sent, or why the node gave up
        self._faulty_since = self._stale_since = math.inf  # on the monotonic clock
        self._safe_commands, self._reported = 0, -math.inf
        self._waiting: list[tuple[Future, float]] = []  # calls to enable, and when each gives up
        # Reentrant, so that a call to disable is taken while one to enable waits.
        self.create_service(SetBool, service, self._switch, callback_group=ReentrantCallbackGroup())
        every(self, 1 / options.control_rate, self._cycle)
        every(self, PAST / 4, self._note_noise)

    @classmethod
    def main(cls, *arguments: Any) -> None:
        """Run `cls(*arguments)` as this process's node, so that every way of ending stops the robot."""
        run(lambda: cls(*arguments), commands=True)

    def is_getting_ready(self) -> bool:
        """Whether a call to enable should wait rather than be refused."""
        return self.observer.streams.is_connecting

    def check_ready(self) -> None:
        """Raise with what is missing, besides good positions."""

    def begin(self, measured: Segment) -> None:
        """Prepare to drive, or raise with why not."""

    def drive(self, now: float, measured: Segment | None) -> None:
        """Send this cycle's command. Raise `LgpError` for the safe one, or `Stop` to be disabled too."""
        raise NotImplementedError

    def end(self) -> None:
        """Runs after the last command."""

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        streams, state = self.observer.streams, "Sending the safe command." if self.enabled else "Disabled."
        # Until this node has spoken, silence on the command topics is as it should be.
        own = tuple(f"{topic} has a" for topic in self.commander.topics)
        problems = [text for text in streams.problems() if not text.startswith(own)]
        if self._fault:
            problems.insert(0, Failure(f"{state} {self._fault}"))
        if self._waiting:
            problems.append(f"It will start to command once it is ready, unless {self._service} says false.")
        return problems, {"enabled": self.enabled, "safe commands": self._safe_commands, **streams.figures()}

    def close(self) -> None:
        if self.enabled:
            self.disable()
        self.commander.flush()
        if self._waiting:
            self._answer_waiting("The node was shut down.")
            executor: Any = self.executor
            for _ in range(20):  # enough turns for every ready callback, those calls among them
                executor.spin_once(timeout_sec=0)

    def send(self, command: Floats) -> Floats:
        sent = self.commander.send(command)
        self.observer.note_command(self.stream_time(self.now()), sent)
        return sent

    def disable(self) -> None:
        self.enabled = False
        self.commander.leave_safe()
        self.observer.forget_commands()
        self.end()

    def resting_command(self, measured: Segment) -> Floats:
        return measured.positions[-1] if self.options.inputs_are_positions else self.commander.safe

    def now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def stream_time(self, now: float) -> float:
        """A moment of the node's clock, on that of the positions' stamps."""
        return self.observer.streams.collector.time_at(now) + self._lateness.seconds

    async def _switch(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        refusal = ""
        if request.data and not self.enabled and self.is_getting_ready():
            ready: Any = Future(executor=self.executor)
            self._waiting.append((ready, time.monotonic() + _LONGEST_WAIT))
            refusal = await ready
        elif request.data and not self.enabled:
            refusal = self._enable()
        elif request.data or not (self.enabled or self._waiting):
            response.message = f"Already {'enabled' if self.enabled else 'disabled'}."
        else:
            self._answer_waiting("It was disabled meanwhile.")
            response.message = "Disabled, after sending the safe command." if self.enabled else "Disabled."
            if self.enabled:
                self.disable()
        if not request.data:
            self._fault = ""
        response.success = not refusal
        response.message = response.message or (f"Not enabled. {refusal}" if refusal else "Enabled.")
        self.get_logger().info(response.message)
        self.publish_status()
        return response

    def _enable(self) -> str:
        """Returns why not, or nothing."""
        try:
            self.check_ready()
            if (measured := self._measure(self.now())) is None:
                raise LgpError("The positions do not yet cover one step without a gap.")
            self.begin(measured)
        except LgpError as error:
            return str(error)
        self.enabled, self._fault = True, ""
        self._faulty_since = self._stale_since = math.inf
        return ""

    def _answer_waiting(self, refusal: str) -> None:
        for call, _ in self._waiting:
            call.set_result(refusal)
        self._waiting = []

    def _cycle(self) -> None:
        if not self.enabled:
            self._note_lag(self.now())
            if self._waiting and not self.is_getting_ready():
                self._answer_waiting(self._enable())
            elif self._waiting and time.monotonic() > self._waiting[0][1]:
                self._answer_waiting(f"It was not ready after {_LONGEST_WAIT:g} s. Call again.")
            return
        is_stale, now = True, self.now()
        try:
            measured = self._measure(now)
            is_stale, self._stale_since = False, math.inf
            self.drive(now, measured)
        except Stop as error:
            self._give_up(str(error))
        except LgpError as error:
            self._fall_back(str(error), is_stale)
        else:
            self._fault, self._faulty_since = "", math.inf

    def _note_noise(self) -> None:
        """It shows best while the robot rests."""
        if not self.enabled and (measured := self.observer.streams.collector.recent(PAST)):
            self._freeze.check(measured)

    def _note_lag(self, now: float) -> None:
        streams = self.observer.streams
        if time.monotonic() - streams.last_position < self.options.max_state_age:
            lag = now - streams.collector.time_at(now)
            self._lateness.note(time.monotonic(), lag, may_reset=not self.enabled)

    def _measure(self, now: float) -> Segment | None:
        """The last seconds, or `None` just after a gap. Raises if the robot may not be driven on them."""
        self.observer.check_flow()
        self._note_lag(now)
        if (late := self._lateness.seconds) > self.options.max_state_age:
            raise LgpError(
                f"The positions are stale: they arrive {late:.2f} s later than they did. Check the driver "
                "and the network. If a clock was set, restart this node; for a simulator, set use_sim_time."
            )
        measured = self.observer.streams.collector.recent(PAST)
        if measured and not (self.enabled and self._fault):  # or a sagging joint would be followed down
            self.commander.note(measured.positions[-1])
        if measured and (cause := self.limits.breach(measured) or self._freeze.check(measured)):
            raise Stop(cause)
        return measured

    def _fall_back(self, cause: str, is_stale: bool) -> None:
        self.send(self.commander.safe)
        self._safe_commands += 1
        now, is_new, self._fault = time.monotonic(), not self._fault, cause
        self._faulty_since = min(self._faulty_since, now)
        if is_stale:
            self._stale_since = min(self._stale_since, now)
        # A robot should not spring to life when its driver comes back.
        waits = (self._faulty_since, self.options.disable_after), (self._stale_since, self._stale_grace)
        if any(0 < patience < now - since for since, patience in waits):
            self._give_up(cause)
        elif is_new and now - self._reported > _REPORT_PERIOD:
            self._reported = now
            self.publish_status()

    def _give_up(self, cause: str) -> None:
        self.disable()
        self._fault = f"{cause} Call {self._service} to go on."
        self.publish_status()
