"""Set-ups with several topics and several publishers, over DDS."""

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from lgp_ros.nodes.common._streams import Streams
from lgp_ros.recordings import Source


def test_a_command_topic_for_each_joint_beside_a_publisher_of_zeros(probe):
    streams = Streams(probe, Source(("a", "b"), ("u", "v"), input_topic="a/command,b/command"), keep=True)
    real, zeros = (probe.create_publisher(JointState, "joint_states", 100) for _ in range(2))
    first, second = (probe.create_publisher(Float64, f"{name}/command", 100) for name in "ab")
    probe.wait(
        lambda: all(p.get_subscription_count() for p in (real, zeros, first, second)), "the subscriptions"
    )
    first.publish(Float64(data=1.0))
    probe.pause(0.1)
    assert streams.lacks_commands()
    second.publish(Float64(data=2.0))
    probe.wait(lambda: not streams.lacks_commands(), "both commands")
    start = probe.get_clock().now().nanoseconds
    for step in range(400):
        message, time = JointState(name=["a", "b"]), step / 200
        message.position = [0.0, 0.0] if step % 2 else [2 + np.sin(5 * time), 1 + time]
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(start + step * 5_000_000, 10**9)
        (zeros if step % 2 else real).publish(message)
        probe.pause(0.004)
    probe.wait(lambda: streams.figures()["joint_states messages"] == 400, "all states")
    assert "Two publishers" in " ".join(streams.problems())
    recording = streams.collector.finish()
    assert recording.duration > 1.0
    for segment in recording.segments:
        np.testing.assert_allclose(segment.positions[:, 1], 1 + segment.time - start / 1e9, atol=1e-5)
        np.testing.assert_array_equal(segment.inputs[-1], [1.0, 2.0])


def test_a_missing_tf_static_is_no_problem(probe, monkeypatch):
    monkeypatch.setattr("lgp_ros.nodes.common._inbox.SILENCE", 0.0)
    streams = Streams(probe, Source(position_topic="tf", frames=("tip",)), keep=False)
    assert streams.source.topics == ("tf", "tf_static")
    (problem,) = streams.problems()
    assert problem.startswith(f"Nobody publishes {probe.get_namespace()}/tf.")
