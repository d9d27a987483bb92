"""`lgp_simulator`: a simulated robot behind the topics of a driver, in real time."""

import dataclasses
import time
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from lgp_ros._errors import LgpError
from lgp_ros._options import Options, option
from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, Inbox
from lgp_ros.nodes.common._messages import stamp
from lgp_ros.nodes.common._node import Failure, LgpNode, every, run
from lgp_ros.nodes.common._parameters import check_topic, declare, on_change
from lgp_ros.simulation import PLANTS, SoftSegment, excitation

LONGEST_STALL = 2.0  # seconds that are caught up on; more would only make the next tick late too
DISCOVERY = 3.5  # seconds after the start in which another driver may be unknown; DDS calls the roll every 3
INTRODUCTION = 0.5  # seconds by which a new driver's subscription may show before its publisher
LONGEST_TICK = 0.2  # seconds spent on that; a machine too slow for the rate leaves a gap


@dataclasses.dataclass(frozen=True)
class Simulating(Options):
    plant: str = option("pendulum", "The simulated system.", choices=tuple(PLANTS))
    position_topic: str = option("joint_states", "Where positions, or the soft segment's tip pose, go.")
    input_topic: str = option("commands", "Where commands come from, and where the excitation goes.")
    rate: float = option(200.0, "Position messages per second.", minimum=1, maximum=2000)
    excite: bool = option(False, "Drive the plant with a rich signal instead of following commands.")
    amplitude: float = option(
        0.5, "The excitation's share of the plant's input range.", minimum=0, maximum=10
    )
    noise: float = option(0.0, "Standard deviation of the sensor noise on each position.", minimum=0)
    seed: int = option(0, "Seed of the excitation and the noise.", minimum=0)


class Simulator(LgpNode):
    """Each command takes effect at the time it arrived, so a late tick delays data but never falsifies it."""

    def __init__(self) -> None:
        super().__init__("lgp_simulator")
        self._options = options = declare(self, Simulating, changeable=("excite", "amplitude"))
        check_topic(options.position_topic, "position_topic")
        check_topic(options.input_topic, "input_topic")
        self._plant = declare(self, PLANTS[options.plant])
        self._signal = excitation(self._plant, options.amplitude, options.seed)
        self._random = np.random.default_rng([options.seed, 1])
        self._state = self._plant.rest()
        self._input = np.zeros(len(self._plant.input_names))
        self._started = self._time = time.time()
        self._pending: deque[tuple[Float64MultiArray, float]] = deque()
        self._refused = 0
        self._is_exciting, self._rival = False, ""
        self._subscribers, self._quiet_until = 0, time.monotonic() + DISCOVERY

        kind = PoseStamped if isinstance(self._plant, SoftSegment) else JointState
        self._positions = self.create_publisher(kind, options.position_topic, 1000)
        self._commands = self.create_publisher(Float64MultiArray, options.input_topic, 100)
        self._inbox = Inbox(self, options.input_topic, Float64MultiArray)
        on_change(self, options, self._switch)
        every(self, CONNECT_PERIOD, self._inbox.connect)
        every(self, 1 / options.rate, self._tick)

    def status(self) -> tuple[Sequence[str], Mapping[str, object]]:
        refused, self._refused = self._refused, 0
        wanted = ", ".join(self._plant.input_names)
        problems = [f"Ignored {refused} commands: each needs one finite value for each of {wanted}."]
        energy = float(self._plant.energy(self._state))
        problems = [*filter(None, [Failure(self._rival)]), *(problems if refused else [])]
        return problems, {"exciting": self._options.excite and not self._rival, "energy (J)": energy}

    def close(self) -> None:
        self._let_go()

    def _switch(self, options: Simulating) -> None:
        if options.excite and (rival := self._other_driver()):
            raise LgpError(rival)
        self._tick()
        self._options, self._rival = options, ""
        self._signal = excitation(self._plant, options.amplitude, options.seed)
        if not options.excite:
            self._let_go()

    def _other_driver(self) -> str:
        """Why the excitation may reach a real robot, if it may."""
        topic = self.resolve_topic_name(self._options.position_topic)
        if self.count_publishers(topic) <= 1:
            return ""
        return (
            f"Not exciting: another driver publishes {topic}, and may be a real robot's. "
            "Give the simulation a namespace of its own."
        )

    def _excite(self) -> None:
        """A refusal lasts, or a real driver that restarts would find commands waiting."""
        before, self._subscribers = self._subscribers, self._commands.get_subscription_count()
        if self._subscribers > before:
            self._quiet_until = max(self._quiet_until, time.monotonic() + INTRODUCTION)
        self._rival, is_quiet = self._rival or self._other_driver(), time.monotonic() < self._quiet_until
        if self._rival and is_quiet:
            self._is_exciting = False  # the newcomer has heard nothing, so there is nothing to take back
        elif self._rival:
            self._let_go()
        elif not is_quiet:
            self._is_exciting = True
            self._command(self._signal(self._time - self._started))

    def _let_go(self) -> None:
        if self._is_exciting:
            self._is_exciting = False
            self._command(np.zeros_like(self._input))

    def _tick(self) -> None:
        began, period = time.time(), 1 / self._options.rate
        if not 0 <= began - self._time < LONGEST_STALL:
            self._time = began
        # A late tick makes up for the samples it has missed, as a driver with a buffer does. It ends with
        # a fresh one, or receivers would take the backlog for an offset between the clocks.
        while (now := time.time()) - self._time > 1.5 * period and now - began < LONGEST_TICK:
            self._sample(self._time + period)
        self._sample(now)
        if self._options.excite:
            self._excite()

    def _sample(self, moment: float) -> None:
        heard = list(self._inbox.take())
        if not self._options.excite:  # or else they are the echo of our own
            self._pending += heard
        while self._pending and self._pending[0][1] <= moment:
            self._obey(*self._pending.popleft())
        self._advance(moment)
        if self._is_exciting or not self._options.excite:  # or they might mix with a real robot's
            self._positions.publish(self._measurement())

    def _command(self, command: np.ndarray) -> None:
        message = Float64MultiArray(data=command.tolist())
        self._pending.append((message, time.time()))
        self._commands.publish(message)

    def _obey(self, message: Float64MultiArray, arrival: float) -> None:
        command = np.array(message.data)
        if command.shape == self._input.shape and np.isfinite(command).all():
            self._advance(arrival)
            self._input = command
        else:
            self._refused += 1

    def _advance(self, until: float) -> None:
        if until > self._time:
            with np.errstate(all="ignore"):
                self._state = self._plant.step(self._state, self._input, until - self._time)
            self._time = until
        if not np.isfinite(self._state).all():
            self.get_logger().error("The commands were too large to simulate. Starting again from rest.")
            self._state, self._input = self._plant.rest(), np.zeros_like(self._input)

    def _measurement(self) -> JointState | PoseStamped:
        plant, measured = self._plant, self._state.copy()
        count = len(plant.position_names)
        measured[:count] += self._options.noise * self._random.standard_normal(count)
        if isinstance(plant, SoftSegment):
            place, turn = (part.tolist() for part in plant.tip_pose(measured))
            position = Point(**dict(zip("xyz", place, strict=True)))
            orientation = Quaternion(**dict(zip("xyzw", turn, strict=True)))
            message = PoseStamped(pose=Pose(position=position, orientation=orientation))
            message.header.frame_id = "base"
        else:
            message = JointState(name=list(plant.position_names), position=measured[:count].tolist())
        message.header.stamp = stamp(self._time)
        return message


def main() -> None:
    run(Simulator, commands=True)
