"""A planner that knows the model only through lgp/plan and lgp/rollout, and imports nothing of lgp_ros.

It holds the double pendulum of simulation.launch.xml at a goal, once that has a model and `excite` is false.
Each cycle asks what the present command would do, and what a nudge to each input would change.
"""

import itertools
import signal
import time

import numpy as np
import rclpy
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

INPUTS, LIMIT = ["u1", "u2"], np.array([15.0, 3.5])  # N m
GOAL = np.array([0.25, -0.3])  # rad, in the order of the rollout's joint_names
HORIZON, PERIOD, PATIENCE = 0.5, 0.04, 0.5  # seconds


class Planner:
    def __init__(self):
        self.node = rclpy.create_node("topic_planner", namespace="sim")
        self.commands = self.node.create_publisher(Float64MultiArray, "commands", 10)
        self.plans = self.node.create_publisher(JointTrajectory, "lgp/plan", 10)
        self.node.create_subscription(JointTrajectory, "lgp/rollout", self.note, 10)
        self.answers, self.numbers = {}, itertools.count()

    def note(self, rollout):
        if rollout.header.frame_id in self.answers:  # the rest are periodic, late, or another planner's
            self.answers[rollout.header.frame_id] = rollout

    def roll_out(self, commands):
        """A rollout for each command, held over the horizon; `None` if one was refused or is late."""
        self.answers = {f"topic_planner {next(self.numbers)}": None for _ in commands}
        for name, command in zip(self.answers, commands, strict=True):
            end = JointTrajectoryPoint(time_from_start=Duration(seconds=HORIZON).to_msg())
            plan = JointTrajectory(
                joint_names=INPUTS, points=[JointTrajectoryPoint(effort=command.tolist()), end]
            )
            plan.header.frame_id = name
            self.plans.publish(plan)
        deadline = time.monotonic() + PATIENCE
        while not all(self.answers.values()) and time.monotonic() < deadline:
            rclpy.spin_once(self.node, timeout_sec=PERIOD)
        return list(self.answers.values()) if all(r and r.points for r in self.answers.values()) else None

    def improve(self, command):
        """One Gauss-Newton step on the errors in position and velocity; zero without a prediction."""
        nudges = np.diag(0.3 * LIMIT)
        if (rollouts := self.roll_out([command, *(command + nudges)])) is None:
            return 0 * command
        errors = np.array(
            [
                np.ravel([[p.positions - GOAL, 0.1 * np.array(p.velocities)] for p in r.points])
                for r in rollouts
            ]
        )
        step = np.linalg.lstsq((errors[1:] - errors[0]).T, -errors[0], rcond=None)[0]
        return np.clip(command + step @ nudges, -LIMIT, LIMIT)


def main():
    stop = []  # rclpy's own handlers would end the context before the last command is out
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.append(True))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    planner, command = Planner(), 0 * LIMIT
    try:
        while not stop:
            command = planner.improve(command)
            planner.commands.publish(Float64MultiArray(data=command.tolist()))
            time.sleep(PERIOD)
    finally:
        planner.commands.publish(Float64MultiArray(data=[0.0] * len(INPUTS)))
        planner.commands.wait_for_all_acked(Duration(seconds=1))
        rclpy.shutdown()


if __name__ == "__main__":
    main()
