"""The soft arm and a swing-up through lgp_controller over DDS, in real time. Run it alone or with chrt."""

import tempfile
import time
from pathlib import Path

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from benchmarks.control import swing_up, tracking
from benchmarks.control._models import parser
from lgp_ros.harness._probe import Probe
from lgp_ros.nodes.common._messages import stamp
from lgp_ros.planning import Controller, Reference
from testbed import gym, soft_arm
from testbed.driving import goal_message

CIRCLE = 2.0  # seconds


class Driver:
    """Calls `advance(command)`, which returns the measured positions, once for each `tick` of the clock.

    A command acts from the moment that it arrives, so a tick gets the mean of those within it.
    """

    def __init__(self, probe, model, advance, tick, resting, **parameters):
        self.times, self.positions, self.command = [time.time()], [advance(resting)], resting
        self._probe, self._names, self._advance, self._tick = probe, model.position_names, advance, tick
        self._mean = resting
        self._states = probe.create_publisher(JointState, "joint_states", 10)
        probe.create_subscription(Float64MultiArray, "commands", self._take, 10)
        probe.create_timer(tick, self._catch_up)
        names = {"positions": model.position_names, "inputs": model.input_names}
        probe.start("lgp_controller", control_rate=100, **names, **parameters)
        probe.wait(lambda: int(probe.status("lgp_controller").get("models loaded", 0)), "the model")

    def run(self, seconds):
        """How it went, in words."""
        answer = self._probe.call("lgp/enable", SetBool, data=True)
        self._probe.pause(seconds if answer.success else 1)
        status = self._probe.status("lgp_controller")
        return ", ".join(
            f"{key}: {status.get(key)}" for key in ("enabled", "safe commands", "back-offs", "message")
        )

    def _take(self, message):
        self._catch_up()
        left, command = 1 - (time.time() - self.times[-1]) / self._tick, np.array(message.data)
        self._mean, self.command = self._mean + max(left, 0) * (command - self.command), command

    def _catch_up(self):
        while self.times[-1] + self._tick <= time.time():
            self.times.append(self.times[-1] + self._tick)
            self.positions.append(self._advance(self._mean))
            self._mean = self.command
            state = JointState(name=self._names, position=self.positions[-1].tolist())
            state.header.stamp = stamp(self.times[-1])
            self._states.publish(state)


def soft(logs, folder, seconds):
    model, arm, wanted = tracking.soft_model(folder, {}), soft_arm.SoftArm(1), soft_arm.circle(CIRCLE)
    model.save(logs / "soft.lgp")
    lock_step = tracking.soft_errors(model, CIRCLE, {})[0][0]

    def advance(command):
        arm.step(command)
        return arm.positions()[6:8]

    with Probe(logs, "/soft") as probe:
        limits = {"input_min": 0, "input_max": 20, "safe_command": 10}
        driver = Driver(
            probe, model, advance, soft_arm.TICK, arm.rest, model_path=logs / "soft.lgp", **limits
        )
        goals, ahead = probe.create_publisher(JointTrajectory, "lgp/goal", 1), np.arange(0, 20, 0.01)
        probe.wait(goals.get_subscription_count, "the controller to subscribe to goals")
        began = time.time() + 1

        def publish():
            now = time.time()
            goals.publish(goal_message(now, ahead, wanted(now - began + ahead), model.position_names))

        publish()
        probe.create_timer(15, publish)
        probe.pause(0.5)
        outcome = driver.run(seconds)
    times = np.array(driver.times) - began
    scored = (times > 3) & (times < seconds - 1)
    error = 1e3 * np.sqrt(np.mean(np.sum((driver.positions - wanted(times))[scored] ** 2, axis=1)))
    print(f"soft arm, {seconds:g} s: {error:.3g} mm, {error / lock_step:.2f} times lock-step; {outcome}")


def pendulum(logs, folder, robot):
    plant, state, random = gym.DoublePendulum(robot), np.zeros(4), np.random.default_rng(0)
    model = swing_up.model_of(folder, plant, 0)
    model.save(path := logs / f"{robot}.lgp")

    def advance(command):
        state[:] = plant.step(plant.step(state, command[0]), command[0])
        return state[:2] + random.normal(0, 1e-4, 2)

    with Probe(logs, f"/{robot}") as probe:
        parameters = {"model_path": path, "goal": gym.UPRIGHT.tolist(), **swing_up.LIMITS}
        driver = Driver(probe, model, advance, 2 * gym.TICK, np.zeros(1), **parameters)
        before = len(driver.times)
        outcome = driver.run(25)
    path = np.array(driver.positions[before:])
    wobble, ideal = (
        np.sqrt(np.mean((model.frame.beside(one[-1000:], gym.UPRIGHT) - gym.UPRIGHT) ** 2))
        for one in (path, in_lock_step(plant, model))
    )
    print(
        f"{robot}: up for good after {2 * plant.time_to_stay_up(path):.1f} s, to {wobble:.2g} rad, "
        f"{wobble / ideal:.2f} times lock-step; {outcome}"
    )


def in_lock_step(plant, model):
    """The path of the same swing-up at the same rates."""
    controller, sent = Controller(model, control_rate=100, **swing_up.LIMITS), {}
    controller.follow(Reference.fixed(gym.UPRIGHT))

    def control(time, positions):
        if (cycle := int(100 * time + 1e-6)) not in sent:
            sent[cycle] = controller.command(time, positions)
        return sent[cycle]

    return plant.run(control, 25, noise=1e-4)[0][::2, :2]


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--seconds", type=float, default=600, help="of the soft arm's run")
    given, logs = arguments.parse_args(), Path(tempfile.mkdtemp(prefix="lgp_control_"))
    soft(logs, given.models, given.seconds)
    for robot in gym.BEST_PUBLISHED:
        pendulum(logs, given.models, robot)


if __name__ == "__main__":
    main()
