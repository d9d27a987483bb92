"""Taking running nodes through learning, a swing-up or a goal."""

import time

import numpy as np
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, Header
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros._errors import LgpError
from lgp_ros.nodes.common._messages import stamp
from lgp_ros.nodes.simulator._node import Simulating
from lgp_ros.recordings.messages import seconds

UPRIGHT, HOLD = 0.2, 5.0


def learn(probe, excitation):
    """With simulator and learner running: record, stop the excitation, and train."""
    wanted = excitation * Simulating().rate
    probe.wait(lambda: int(probe.status("lgp_learner").get("buffer samples", 0)) >= wanted, "data", 300)
    probe.set_on("lgp_simulator", "excite", False)
    if not (answer := probe.call("lgp/retrain")).success:
        raise LgpError(answer.message)


def enable(probe):
    probe.wait(lambda: int(probe.status("lgp_mppi").get("models loaded", 0)), "the planner's model")
    probe.wait(lambda: probe.call("lgp/enable", SetBool, data=True).success, "the planner to be enabled")


def path_of(states):
    return np.array([seconds(m.header.stamp) for m in states]), np.array([m.position for m in states])


def swing_up(probe, patience):
    """From hanging: seconds until a hold began (or NaN), its error once settled, and the largest torque."""
    probe.wait(
        lambda: float(probe.status("lgp_simulator").get("energy (J)", "inf")) < 1, "the pendulum to hang"
    )
    states, commands = probe.listen(JointState, "joint_states"), probe.listen(Float64MultiArray, "commands")
    probe.wait(lambda: states, "positions")
    enable(probe)
    began, result = time.time(), (np.nan, np.nan)
    while np.isnan(result[0]) and time.time() < began + patience:
        probe.pause(0.5)
        times, positions = path_of(states)
        error = np.abs(positions[:, 0] % (2 * np.pi) - np.pi)
        fell = times[error > UPRIGHT][-1]
        if times[-1] - fell > HOLD:
            result = fell - began, error[times > fell + 1].max()
    return *result, max((abs(message.data[0]) for message in commands), default=np.nan)


def goal_message(began, times, positions, names=("q1", "q2")):
    points = [
        JointTrajectoryPoint(time_from_start=Duration(seconds=time).to_msg(), positions=row)
        for time, row in zip(times.tolist(), positions.tolist(), strict=True)
    ]
    return JointTrajectory(header=Header(stamp=stamp(began)), joint_names=list(names), points=points)
