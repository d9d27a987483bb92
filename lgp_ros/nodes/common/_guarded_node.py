"""A node that commands a robot: off until enabled, and off again as soon as a guard objects."""

import dataclasses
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
from lgp_ros.nodes.common._commander import Stop as Stop
from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, SILENCE
from lgp_ros.nodes.common._node import SERVICE_QOS, Failure, LgpNode, every, run
from lgp_ros.nodes.common._observer import Observer
from lgp_ros.nodes.common._parameters import declare, given
from lgp_ros.nodes.common.commands import _keeper_process
from lgp_ros.planning.guards._freeze import PAST, FreezeDetector
from lgp_ros.planning.guards._lateness import Lateness
from lgp_ros.planning.guards._limits import Limits, LimitSettings
from lgp_ros.recordings import Segment

_STALE_GRACE = 0.25  # seconds for which the safe command bridges stale positions, unless disable_after is set
_REPORT_PERIOD = 0.2  # seconds between reports of a fault that comes and goes
_LONGEST_WAIT = 120.0  # seconds for which a call to enable waits for the node to get ready
_DISCOVERY, _ANSWER = 1.0, 15.0  # seconds for which it waits for a receiver to show, and to be connected
_HEARTBEAT = 0.04  # seconds


class GuardedNode(LgpNode):
    """Base of a node that moves a robot. It reads the positions, runs the guards and sends the commands.

    It sends nothing until `service` is called with true. Then it calls `begin` once, `drive` at
    `control_rate`, and `end` when it is disabled or a guard trips. A subclass needs only `drive`:

        class Spring(GuardedNode):
            def drive(self, now, measured):
                if measured is not None:
                    self.send(-5.0 * measured.positions[-1])

        Spring.main("spring")

    The fields of `settings` become parameters, and their values are in `self.settings`. No callback may
    take longer than 0.25 s while it is enabled, or the node counts as frozen.
    """

    def __init__(
        self, name: str, service: str = "lgp/enable", settings: type[LimitSettings] = LimitSettings
    ) -> None:
        super().__init__(name)
        self.options = options = declare(self, Commanding)
        self.settings: Any = declare(self, settings)
        if options.inputs_are_positions:
            self.settings = _with_set_point_limits(self.settings)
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
        self._waiting: list[tuple[Future, float]] = []  # calls to enable, and when each came
        self._is_stopping = False  # disabled, while the set-points are still on their way to rest
        self._started = self._alive_at = time.monotonic()
        self._stall = 0.0  # the longest silence of this process since the last cycle
        # Reentrant, so that a call to disable is taken while one to enable waits.
        group = ReentrantCallbackGroup()
        self.create_service(SetBool, service, self._switch, qos_profile=SERVICE_QOS, callback_group=group)
        every(self, 1 / options.control_rate, self._cycle)
        every(self, PAST / 4, self._note_noise)
        every(self, _HEARTBEAT, self._beat)
        every(self, CONNECT_PERIOD, self.commander.survey)

    @classmethod
    def main(cls, *arguments: Any) -> None:
        """Run `cls(*arguments)` as this process's node, so that every way of ending stops the robot."""
        run(lambda: cls(*arguments), commands=True)

    @property
    def last_sent(self) -> Floats:
        """The command in force, which may be the safe one. At `begin`, the one that the robot rests under."""
        return self.commander.last

    def is_getting_ready(self) -> bool:
        """Whether a call to enable should wait rather than be refused."""
        return self.observer.streams.is_connecting

    def check_ready(self) -> None:
        """Raise with what is missing, besides good positions."""

    def begin(self, measured: Segment) -> None:
        """Prepare to drive, or raise with why not."""

    def drive(self, now: float, measured: Segment | None) -> None:
        """Send this cycle's command. Raise `LgpError` for the safe one, or `Stop` to be disabled too.

        `measured` holds the last two seconds of positions. It is `None` just after a gap in them.
        """
        raise NotImplementedError

    def end(self) -> None:
        """Runs when the node is disabled."""

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        streams, state = self.observer.streams, "Sending the safe command." if self.enabled else "Disabled."
        # Until this node has spoken, silence on the command topics is as it should be.
        own = tuple(text for t in self.commander.topics for text in (f"{t} has a", f"Nobody publishes {t}."))
        problems = [text for text in streams.problems() if not text.startswith(own)]
        outlet = self.commander.outlet
        if (
            outlet.problem not in self._fault
            and time.monotonic() - max(outlet.routed_at, self._started) > SILENCE
        ):
            problems.insert(0, Failure(outlet.problem))
        if self._fault:
            problems.insert(0, Failure(f"{state} {self._fault}"))
        if self._waiting:
            problems.append(f"It will start to command once it is ready, unless {self._service} says false.")
        return problems, {"enabled": self.enabled, "safe commands": self._safe_commands, **streams.figures()}

    def close(self) -> None:
        if self.enabled:
            self.disable()
        while self._is_stopping:
            time.sleep(1 / self.options.control_rate)
            self._wind_down()
        self.commander.close()
        if self._waiting:
            self._answer_waiting("The node was shut down.")
            executor: Any = self.executor
            for _ in range(20):  # enough turns for every ready callback, those calls among them
                executor.spin_once(timeout_sec=0)

    def send(self, command: Floats) -> Floats:
        """Send a command in the order of `inputs`, as far as the limits allow. Returns what was sent."""
        if not self.enabled:
            raise LgpError("A disabled node sends no commands.")
        sent = self.commander.send(command, self.now())
        self.note_sent(sent)
        return sent

    def note_sent(self, command: Floats) -> None:
        """Runs for each command that goes out while enabled, also for the safe one that bridges a fault."""
        self.observer.note_command(self.stream_time(self.now()), command)

    def disable(self) -> None:
        """Stop commanding, after the safe command. Set-points slow down to rest."""
        if self.enabled and not self._fault:
            self.commander.brake()
        self._stop()

    def resting_command(self, measured: Segment) -> Floats:
        """The command under which the robot stays as it is."""
        return measured.positions[-1] if self.options.inputs_are_positions else self.commander.safe

    def now(self) -> float:
        """The node's clock in seconds, which is the simulated one with use_sim_time."""
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def stream_time(self, now: float) -> float:
        """A moment of the node's clock, on that of the positions' stamps."""
        return self.observer.streams.collector.time_at(now) + self._lateness.seconds

    async def _switch(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        refusal = ""
        if request.data and not self.enabled and self._must_wait(0.0):
            ready: Any = Future(executor=self.executor)
            self._waiting.append((ready, time.monotonic()))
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
        outcome = f"Not enabled. {refusal}" if refusal else f"Enabled. {self.commander.outlet.account}"
        response.message = response.message or outcome.strip()
        self.get_logger().info(response.message)
        self.publish_status()
        return response

    def _must_wait(self, waited: float) -> bool:
        """Whether a call to enable that came `waited` seconds ago cannot be decided yet."""
        if self.commander.is_getting_ready:
            is_connecting = waited < _ANSWER
        else:
            is_connecting = self.commander.outlet.route is None and waited < _DISCOVERY
        return self._is_stopping or is_connecting or self.is_getting_ready()

    def _enable(self) -> str:
        """Returns why not, or nothing."""
        try:
            self.check_ready()
            if (measured := self._measure(self.now())) is None:
                raise LgpError("The positions do not yet cover one step without a gap.")
            self.commander.begin(measured, self.observer.streams.joints)
            self.begin(measured)
        except LgpError as error:
            self._started = -math.inf  # from now on, the diagnostics name a missing receiver at once
            return str(error)
        self.enabled, self._fault, self._alive_at, self._stall = True, "", time.monotonic(), 0.0
        self._faulty_since = self._stale_since = math.inf
        return ""

    def _answer_waiting(self, refusal: str) -> None:
        for call, _ in self._waiting:
            call.set_result(refusal)
        self._waiting = []

    def _cycle(self) -> None:
        if self._is_stopping:
            self._wind_down()
        if not self.enabled:
            self._note_lag(self.now())
            waited = time.monotonic() - self._waiting[0][1] if self._waiting else 0.0
            if self._waiting and not self._must_wait(waited):
                self._answer_waiting(self._enable())
            elif waited > _LONGEST_WAIT:
                self._answer_waiting(f"It was not ready after {_LONGEST_WAIT:g} s. Call again.")
            return
        is_stale, now = False, self.now()
        try:
            self._check_stall()
            is_stale = True
            measured = self._measure(now)
            is_stale, self._stale_since = False, math.inf
            self.commander.check(self.observer.streams.joints)
            self.drive(now, measured)
        except Stop as error:
            self._give_up(str(error))
        except LgpError as error:
            if self.enabled:  # or `drive` has disabled the node itself
                self._fall_back(str(error), is_stale)
        else:
            self._fault, self._faulty_since = "", math.inf

    def _beat(self) -> None:
        now = time.monotonic()
        self._stall, self._alive_at = max(self._stall, now - self._alive_at), now
        self.commander.beat()

    def _check_stall(self) -> None:
        """A stall of this process counts as one of the positions does, since it has not seen them."""
        self._beat()
        stall, self._stall = self._stall, 0.0
        cause = f"This node stood still for {stall:.2f} s, so its commands were stale."
        if self._stale_grace and stall > self.options.max_state_age + self._stale_grace:
            self.commander.let_rest()
            raise Stop(f"{cause} Check the computer's load.")
        if stall > _keeper_process.SILENCE and not self.options.inputs_are_positions:
            raise LgpError(cause)  # the keeper has sent the safe command, so the rate counts from that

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
        if measured:  # on a fault the place of rest is fixed, or a sagging joint would be followed down
            self.commander.note(measured, may_rest_here=not (self.enabled and self._fault))
        if measured and (cause := self.limits.breach(measured) or self._freeze.check(measured)):
            raise Stop(cause)
        return measured

    def _fall_back(self, cause: str, is_stale: bool) -> None:
        self.commander.send_safe(self.now())
        self.note_sent(self.last_sent)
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
        self._stop()
        self._fault = f"{cause} Call {self._service} to go on."
        self.publish_status()

    def _stop(self) -> None:
        if self.enabled:
            self.enabled, self._is_stopping = False, True
            self._wind_down()
            self.observer.forget_commands()
            self.end()

    def _wind_down(self) -> None:
        """One cycle on the way to the safe command. Only set-points need more than one."""
        if self.options.inputs_are_positions:
            self.observer.streams.drain()
            if measured := self.observer.streams.collector.recent(PAST):
                self.commander.note(measured, may_rest_here=False)
        if self.commander.send_safe(self.now()):
            self.commander.end(self.now())
            self._is_stopping = False


def _with_set_point_limits(settings: Any) -> Any:
    """Set-points that have no limits of their own take those of the positions, if these are finite."""
    pairs = {"input_min": settings.position_min, "input_max": settings.position_max}
    missing = {name: limit for name, limit in pairs.items() if not getattr(settings, name)}
    return dataclasses.replace(settings, **{k: v for k, v in missing.items() if all(map(math.isfinite, v))})
