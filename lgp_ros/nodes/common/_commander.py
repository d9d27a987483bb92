"""The one place where the package sends commands to a robot."""

import math
import time
from collections import deque
from collections.abc import Mapping

import numpy as np
from rclpy.node import Node

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.nodes.common._inbox import message_class
from lgp_ros.nodes.common.commands._keeper import Keeper
from lgp_ros.nodes.common.commands._options import Commanding as Commanding
from lgp_ros.nodes.common.commands._outlet import Outlet
from lgp_ros.nodes.common.commands._ramps import BRAKING, Ramps
from lgp_ros.nodes.common.commands._writer import Writer
from lgp_ros.planning.guards._limits import Limits, LimitSettings
from lgp_ros.planning.guards._steady import Leash, Steadier
from lgp_ros.recordings import Segment, Source

_LAST_COPIES = 3  # a best-effort subscriber may miss one, and would then hold the command before it
_LEAD = 0.05  # share of a joint's range that set_point_lead_max defaults to
_RESPAWN = 5.0  # seconds between starts of a keeper that keeps ending
_REROUTING = 1.0  # seconds without a receiver that may just be a subscription being renewed


class Stop(LgpError):
    """A fault that no waiting mends. Raised in `drive`, it disables the node after the safe command."""


class Commander:
    """Takes commands in the order of `source.inputs`, and sends them within the limits and without jumps.

    A run goes from `begin` through `send` and `send_safe` to `end`.
    """

    def __init__(self, node: Node, source: Source, options: Commanding, limits: LimitSettings) -> None:
        self._node, self._source, self._period = node, source, 1 / options.control_rate
        self._are_positions = options.inputs_are_positions
        if self._are_positions and len(source.inputs) != len(source.positions):
            raise LgpError("With 'inputs_are_positions', 'inputs' needs one name for each of 'positions'.")
        self.low, self.high = (limits.each(name, source.inputs) for name in ("input_min", "input_max"))
        self._rates = limits.input_rates(source.inputs, self._are_positions)
        self._stops_in_place = self._are_positions and not options.safe_command
        self.safe = self.low if self._stops_in_place else options.each("safe_command", source.inputs)
        if ((self.safe < self.low) | (self.safe > self.high)).any():
            raise LgpError(
                f"'safe_command' {self.safe.tolist()} must lie between 'input_min' and 'input_max'."
            )
        self._lead = _LEAD * (self.high - self.low)
        if options.set_point_lead_max:
            self._lead = options.each("set_point_lead_max", source.inputs)
        elif self._are_positions:
            joints = Limits.of(limits, source.positions)
            self._lead = np.minimum(self._lead, _LEAD * (joints.high - joints.low))

        self.outlet = Outlet(node, source, options)
        self.topics = self.outlet.topics
        self._steadier = Steadier(self.low, self.high, self._rates, self.safe, None)
        self._ramps = Ramps(self.safe, self._period, self._rates)
        self._writer: Writer | None = None
        self._keeper: Keeper | None = None
        self._sent_at, self._respawn_at, self._is_commanding = -math.inf, 0.0, False
        self._braking: deque[Floats] = deque()

    @property
    def last(self) -> Floats:
        """The command that was sent last."""
        return self._steadier.last

    @property
    def is_getting_ready(self) -> bool:
        """Whether a receiver has yet to answer, or the keeper has yet to find it."""
        keeper = self._keeper if self.outlet.route else None
        is_kept = keeper is None or keeper.reaches(self.outlet.subscribers)
        return self.outlet.is_undecided or not is_kept

    def survey(self) -> None:
        """Follow the graph, and between runs see to it that there is a keeper."""
        self.outlet.survey()
        # A robot holds its last set-point by itself, which is as safe as anything that a keeper could send.
        if self.outlet.route is None or self._are_positions or self._is_commanding:
            return
        if self._keeper is None or (not self._keeper.is_alive and time.monotonic() > self._respawn_at):
            self._respawn_at = time.monotonic() + _RESPAWN
            self._keeper = Keeper(self._node, message_class(self.outlet.route.type), self.topics)

    def note(self, measured: Segment, may_rest_here: bool) -> None:
        """Take in the positions. A robot on set-points is stopped where it was last seen with no fault."""
        if self._steadier.leash:
            self._steadier.leash.note(measured)
        if self._stops_in_place and may_rest_here:
            self.safe = np.clip(measured.positions[-1], self.low, self.high)

    def begin(self, measured: Segment, joints: Mapping[str, float]) -> None:
        """Start a run, or raise with why its commands would not arrive or would make the robot jump."""
        if (route := self.outlet.route) is None:
            raise LgpError(self.outlet.problem)
        if self._keeper and not self._keeper.reaches(self.outlet.subscribers):
            raise LgpError("The process that sends the safe command if this node dies does not run.")
        first, leash = self.safe, None
        if self._are_positions:
            first = measured.positions[-1]
            leash = Leash(self._source.positions, self._lead, first)
            low, high = leash.window
            for k in np.flatnonzero((high < self.low) | (low > self.high)).tolist():
                raise LgpError(
                    f"'{self._source.positions[k]}' is at {first[k]:.4g}, outside 'input_min' and "
                    "'input_max', so the first set-point would be a jump."
                )
        self._steadier = Steadier(self.low, self.high, self._rates, first, leash)
        self._ramps = Ramps(self.last, self._period, self._rates)
        self._writer = Writer(route, self._source.inputs, self.outlet.field, joints, self._ramps)
        self._sent_at = -math.inf
        self._braking.clear()
        if self._keeper:
            self._keeper.keep(self._writer.messages(self.safe, 0.0, (self.low, self.high)))

    def check(self, joints: Mapping[str, float]) -> None:
        """Raise `Stop` if the run's commands no longer arrive as they should."""
        assert self._writer is not None
        outlet = self.outlet
        if outlet.route not in (None, self._writer.route):
            raise Stop(f"The receiver has changed. {outlet.account}")
        if (
            outlet.route is None
            and not outlet.is_undecided
            and time.monotonic() - outlet.routed_at > _REROUTING
        ):
            raise Stop(outlet.problem)
        if self._keeper and not self._keeper.is_alive:
            raise Stop("The process that sends the safe command if this node dies has ended.")
        for joint, held in self._writer.held.items():
            if abs(joints.get(joint, held) - held) > self._lead.min():
                self._writer.held[joint] = joints[joint]
                raise Stop(f"'{joint}' should be held at {held:.4g}, but has moved to {joints[joint]:.4g}.")

    def send(self, command: Floats, now: float) -> Floats:
        """Send as much of `command` as the limits, the rates and the leash allow, and return that."""
        command = np.asarray(command, dtype=float)
        if command.shape != self.low.shape or not np.isfinite(command).all():
            raise Stop(
                f"The command {command.tolist()} is not one finite number for each of "
                f"{list(self._source.inputs)}: it has a NaN, an infinity or the wrong size."
            )
        # After a stall, the time that was lost does not allow for a larger step.
        seconds = min(max(now - self._sent_at, 0.0), self._period)
        leash = self._steadier.leash
        if leash and (cause := leash.check(np.clip(command, self.low, self.high), seconds)):
            raise Stop(cause)
        if (overrun := self._ramps.overrun(now)) is not None:  # go on from there, rather than turn back
            self._steadier.last = overrun
        self._steadier.step(command, seconds)
        return self._publish(now, self._steadier.window)

    def brake(self) -> None:
        """Where nothing is wrong, a robot on set-points slows down rather than being called back."""
        if self._stops_in_place:
            times = np.minimum(np.arange(self._period, BRAKING + self._period, self._period), BRAKING)
            path = self.last + np.outer(
                times - times**2 / (2 * BRAKING), self._steadier.change / self._period
            )
            self._braking = deque(np.clip(path, self.low, self.high))
            self.safe = self._braking[-1]

    def let_rest(self) -> None:
        """After a long silence, a robot on set-points rests already, and more of them could only move it."""
        if self._stops_in_place:
            self._writer = None

    def send_safe(self, now: float) -> bool:
        """Send the safe command, or for set-points one cycle's step to it. Returns whether it is in force."""
        goal = self.safe
        if (leash := self._steadier.leash) is None:
            self._steadier.last = goal
        else:
            if leash.check(goal, self._period):  # it cannot get there, so it stays where it is
                goal = np.clip(leash.positions, self.low, self.high)
            self._steadier.step(self._braking.popleft() if self._braking else goal, self._period)
        self._publish(now, (np.minimum(self.last, goal), np.maximum(self.last, goal)))
        return np.array_equal(self.last, goal)

    def end(self, now: float) -> None:
        """The last word before silence. Most drivers hold a command until the next."""
        for _ in range(_LAST_COPIES - 1):
            self._publish(now, (self.last, self.last))
        self._is_commanding = False
        self.beat()

    def beat(self) -> None:
        """Tell the keeper that the node is alive."""
        if self._keeper:
            self._keeper.beat(self._is_commanding)

    def close(self) -> None:
        self.outlet.flush()
        if self._keeper:
            self._keeper.close()

    def _publish(self, now: float, window: tuple[Floats, Floats]) -> Floats:
        if self._writer is not None:
            self._sent_at, self._is_commanding = now, True
            self.beat()
            self.outlet.publish(self._writer.messages(self.last, now, window))
        return self.last
