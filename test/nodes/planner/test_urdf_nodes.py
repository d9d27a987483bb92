"""From a latched robot_description to a model, a Cartesian goal and the inputs that are left over."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from planner_rig import LIMITS, Rig
from ros_harness import QUICK, says
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

import lgp_ros
from lgp_ros.nodes.common._model_feed import MODEL_QOS
from lgp_ros.recordings import Buffer

URDF = """<robot name="pendulum"><link name="base"/><link name="upper"/><link name="lower"/><link name="tip"/>
<joint name="q1" type="continuous"><parent link="base"/><child link="upper"/></joint>
<joint name="q2" type="continuous"><parent link="upper"/><child link="lower"/><origin xyz="0 0 -1"/></joint>
<joint name="end" type="fixed"><parent link="lower"/><child link="tip"/><origin xyz="0 0 -0.8"/></joint>
</robot>"""
LEARNING = {"positions": ["q1", "q2"], "inputs": ["u1", "u2"], "inputs_are_forces": ["q1", "q2"]}
LEARNING |= {"urdf": "robot_description", "adapt": False, **QUICK}


@pytest.fixture(scope="module")
def model_path(shared_probe, tmp_path_factory, pendulum_recording):
    path, buffer = tmp_path_factory.mktemp("urdf") / "model.lgp", Buffer(10**6)
    buffer.add(pendulum_recording)
    path.with_suffix(".lgp.buffer").write_bytes(buffer.to_bytes())
    learner = shared_probe.start("lgp_learner", model_path=path, **LEARNING)
    reply = shared_probe.call("lgp/retrain")
    assert not reply.success and "No URDF has come on" in reply.message
    says(shared_probe, "lgp_learner", "No URDF")
    shared_probe.create_publisher(String, "robot_description", MODEL_QOS).publish(String(data=URDF))
    shared_probe.wait(lambda: shared_probe.call("lgp/retrain").success, "a model")
    assert lgp_ros.load(path).urdf == URDF
    learner.stop()
    return path


@pytest.fixture(scope="module")
def rig(shared_probe, model_path):
    rig = Rig(shared_probe, "controller", LIMITS | {"control_rate": 50})
    rig.use(lgp_ros.load(model_path))
    return rig


def test_a_pose_goal_is_reached_and_one_out_of_reach_is_ignored(rig, model_path):
    goals, message = rig.probe.create_publisher(PoseStamped, "lgp/goal_pose", 1), PoseStamped()
    rig.probe.wait(goals.get_subscription_count, "the controller to subscribe to poses")
    message.header.frame_id, place, turn = "base", message.pose.position, message.pose.orientation
    place.y, place.z = np.sin(0.3) + 0.8 * np.sin(0.1), -np.cos(0.3) - 0.8 * np.cos(0.1)
    turn.x, turn.w = np.sin(0.05), np.cos(0.05)
    goals.publish(message)
    rig.drive()
    rig.follows(lambda _: [0.3, -0.2])
    place.z, turn.x, turn.w = -2.5, 0.0, 0.0
    goals.publish(message)
    assert "tip cannot reach" in says(
        rig.probe, "lgp_controller", "Ignored the last message on lgp/goal_pose"
    )


def test_the_residual_shows_a_force_that_the_model_does_not_know(rig, model_path):
    probe, command = rig.probe, np.array([3.0, -1.0])
    rig.node.stop()
    probe.start("lgp_predictor", model_path=model_path, rollout_rate=0, position_timeout=3)
    needed, left = (probe.listen(JointState, f"lgp/inputs_{kind}") for kind in ("needed", "residual"))
    commands = probe.create_publisher(Float64MultiArray, "commands", 1)
    probe.create_timer(0.05, lambda: commands.publish(Float64MultiArray(data=command.tolist())))

    def shows(messages, inputs):
        recent = [message.effort for message in messages[-10:]]
        return recent and np.abs(np.median(recent, axis=0) - inputs).max() < 0.4

    probe.wait(lambda: shows(needed, command) and shows(left, 0), "the inputs that move it")
    assert left[-1].name == ["u1", "u2"]
    rig.fail("reversed")  # the motors now do the opposite of what is heard
    probe.wait(lambda: shows(left, 2 * command), "the residual")
