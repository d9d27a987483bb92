"""The predictor on a model with servos, a delay for each input, and positions that follow or stand still."""

import dataclasses

import numpy as np
from ros_harness import Planner
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from lgp_ros import train
from lgp_ros.nodes.common._messages import read_trajectory, write_plan
from testbed.misleading import late_gripper


def test_a_plan_moves_the_gripper_late_and_its_second_finger_with_it(probe, tmp_path):
    run = late_gripper().runs[0]
    run = dataclasses.replace(run, q=np.column_stack([run.q, -run.q[:, 1], 0 * run.time]))
    train([run.recording()]).save(path := tmp_path / "arm.lgp")
    probe.start("lgp_predictor", model_path=path, position_timeout=5)
    states, commands = (probe.create_publisher(JointState, name, 10) for name in ("joint_states", "commands"))

    def rest():
        header = Header(stamp=probe.get_clock().now().to_msg())
        states.publish(JointState(header=header, name=["q1", "q2", "q3", "q4"], position=[0, 0, 0, 0.7]))
        commands.publish(JointState(header=header, name=["u1", "u2"], effort=[0, 0]))

    probe.create_timer(0.02, rest)
    planner, plan = Planner(probe), write_plan("", ["u1", "u2"], [0, 1.5], [[0.3, 0.3]] * 2)
    probe.wait(lambda: planner.ask(plan)[0].points, "a rollout")
    rollout, std, _ = planner.ask(plan)
    (times, positions), spread = read_trajectory(rollout), read_trajectory(std)[1]
    assert list(rollout.joint_names) == ["q1", "q2", "q3", "q4"] and spread.shape == positions.shape
    early = positions[np.searchsorted(times - times[0], 0.4)]
    np.testing.assert_allclose(early, [0.3, 0, 0, 0.7], atol=0.02)
    np.testing.assert_allclose(positions[-1], [0.29, 0.29, -0.29, 0.7], atol=0.01)
