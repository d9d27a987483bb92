import numpy as np
import pytest
from builtin_interfaces.msg import Duration
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from lgp_ros.nodes.common._messages import stamp
from lgp_ros.nodes.predictor._trajectory_bytes import trajectory_bytes


@pytest.mark.parametrize("has_velocities", [False, True])
@pytest.mark.parametrize("names", [["q"], ["shoulder", "Gelenk_ä"], ["a", "bb", "cccc"]])
def test_ros_reads_back_the_message_at_every_alignment(names, has_velocities):
    for length in range(9):
        positions, velocities = np.random.default_rng(length).normal(size=(2, length + 1, len(names)))
        points = [
            JointTrajectoryPoint(
                positions=q.tolist(),
                velocities=v.tolist() * has_velocities,
                time_from_start=Duration(sec=3 * row // 10, nanosec=3 * row % 10 * 10**8),
            )
            for row, (q, v) in enumerate(zip(positions, velocities, strict=True))
        ]
        header = Header(stamp=stamp(1.7e9 + 0.25), frame_id="p" * length)
        expected = JointTrajectory(header=header, joint_names=names, points=points)

        written = trajectory_bytes(
            1.7e9 + 0.25, header.frame_id, names, 0.3, positions, velocities if has_velocities else None
        )

        assert deserialize_message(written, JointTrajectory) == expected
