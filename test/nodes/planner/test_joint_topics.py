"""lgp_mppi on a driver that takes one Float64 topic for each joint."""

import numpy as np
from ros_harness import ROOT, figure, launch, resume_after_a_stall
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from std_srvs.srv import SetBool

from testbed import faulty_robot

GOAL, SAFE = [0.25, -0.3], [0.25, -0.125]


def test_it_reaches_a_goal_and_leaves_each_joint_its_safe_command(probe, pendulum_model, tmp_path):
    pendulum_model.save(tmp_path / "model.lgp")
    faulty_robot.start(probe, links=2, rate=100, noise=1e-4, joint_topics=True)
    states = probe.listen(JointState, "joint_states")
    commands = [probe.listen(Float64, f"{name}/command") for name in ("u1", "u2")]
    parameters = {"input_topic": "u1/command,u2/command", "model_path": str(tmp_path / "model.lgp")}
    parameters |= {"goal": GOAL, "safe_command": SAFE, "input_min": [-15, -4], "input_max": [15, 4]}
    parameters |= {"position_min": -3, "position_max": 3, "samples": 128, "max_state_age": 1.0}
    launch(probe, "mppi.launch.xml", parameters, params=ROOT / "config/mppi.yaml")
    probe.wait(lambda: figure(probe, "lgp_mppi", "models loaded"), "the model")
    probe.wait(lambda: probe.call("lgp/enable", SetBool, data=True).success, "the planner to be enabled")

    def holds_the_goal():
        resume_after_a_stall(probe, "lgp_mppi", "lgp/enable")
        recent = np.array([state.position for state in states[-50:]])
        return len(recent) == 50 and np.abs(recent - GOAL).max() < 0.03

    probe.wait(holds_the_goal, "the goal", 60)
    assert probe.call("lgp/enable", SetBool, data=False).success
    probe.wait(lambda: [topic[-1].data for topic in commands] == SAFE, "the safe commands")
