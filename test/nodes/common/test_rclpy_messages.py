"""rclpy's own message classes read like those of rosbags, which the tests in test/recordings use."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseArray, TransformStamped, Twist, Vector3
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray
from stream_cases import EPOCH, TIMES, collect, motion
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros.nodes.common._messages import stamp, write_plan
from lgp_ros.recordings import Source

NAMES = {"positions": ("x", "y"), "inputs": ("u", "v")}


def joints(x, y):
    return JointState(name=["y", "x"], position=[y, x], velocity=[np.nan, np.nan])


def transform(x, y):
    message = TransformStamped(child_frame_id="tip")
    message.transform.translation = Vector3(x=x, y=y)
    return message


def poses(x, y):
    return PoseArray(poses=[Pose(), Pose(position=Point(x=x, y=y))])


def set_points(u, v):
    return JointTrajectory(joint_names=["v", "u"], points=[JointTrajectoryPoint(positions=[v, u])])


@pytest.mark.parametrize(
    ("position", "command", "fields"),
    [
        (joints, write_plan("", ["v", "u"], [0], [[2, 1]]), {}),
        (joints, set_points(1.0, 2.0), {}),
        (transform, Float32MultiArray(data=[1.0, 2.0]), {}),
        (poses, JointState(name=["v", "u"], effort=[2.0, 1.0]), {"position_field": "poses[1]"}),
        (joints, Twist(linear=Vector3(x=1.0), angular=Vector3(z=2.0)), {"input_field": "linear.x,angular.z"}),
    ],
)
def test_positions_and_commands_come_through(position, command, fields):
    def received(message):
        return deserialize_message(serialize_message(message), type(message))

    messages = [("commands", received(command), EPOCH)]
    for time, row in zip(EPOCH + TIMES[:100], motion(TIMES[:100]).tolist(), strict=True):
        message = position(*row)
        message.header.stamp = stamp(time)
        messages.append(("joint_states", received(message), time))
    recording = collect(messages, source=Source(**NAMES, **fields))
    (segment,) = recording.segments
    np.testing.assert_array_equal(segment.positions, motion(TIMES[:100]))
    assert segment.inputs.tolist() == [[1, 2]] and not recording.warnings
