"""The simulated finger, which has lag, play and creep, under the learner, the predictor and the planner."""

import re

import numpy as np
from quick_model import FINGER_SETTINGS, finger_model
from ros_harness import STALL, Planner, figure, resume_after_a_stall
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from lgp_ros import load
from lgp_ros.nodes.common._messages import write_plan


def test_the_learner_finds_a_memory_that_the_predictor_carries(probe, tmp_path):
    path = tmp_path / "finger.lgp"
    probe.start("lgp_simulator", plant="soft_finger", excite=True, rate=50)
    probe.start("lgp_learner", model_path=path, inputs=["p1"], **FINGER_SETTINGS)
    probe.start("lgp_predictor", model_path=path, position_timeout=5)
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") > 1000, "20 s of motion")
    reply = probe.call("lgp/retrain")
    assert reply.success and "units of play" in reply.message, reply.message
    assert "p1_lagged" in load(path).state_names

    # The finger moves by 0.2 rad, and a model that forgot its past would be off by 0.03.
    key = "prediction error over 1 s"
    probe.wait(lambda: 0 < figure(probe, "lgp_predictor", key) < 0.005, "a small running error", 90)
    planner, plan = Planner(probe), write_plan("", ["p1"], [0, 1], [[80.0]] * 2)
    probe.wait(lambda: planner.ask(plan)[0].points, "a rollout")
    assert all(np.isfinite(answer.points[-1].positions).all() for answer in planner.ask(plan))


def test_the_planner_holds_a_set_point_without_an_offset(probe, tmp_path):
    finger_model().save(tmp_path / "finger.lgp")
    probe.start("lgp_simulator", plant="soft_finger", rate=50)
    limits = {"input_min": [0.0], "input_max": [100.0], "max_state_age": 1.0, "samples": 128}
    limits |= {"positions": ["bend"], "inputs": ["p1"], "safe_command": 0.0}
    limits["smoothness_weight"] = 0.0  # or crossing the play would cost more than the last hundredth gains
    node = probe.start("lgp_mppi", model_path=tmp_path / "finger.lgp", goal=[0.7], **limits)
    states = probe.listen(JointState, "joint_states")

    probe.wait(lambda: probe.call("lgp/enable", SetBool, data=True).success, "the planner to be enabled")

    def holds():
        resume_after_a_stall(probe, "lgp_mppi", "lgp/enable")
        probe.pause(0.5)
        errors = np.array([state.position[0] for state in states[-100::2]]) - 0.7
        return len(states) > 100 and abs(errors.mean()) < 0.002 and np.abs(errors).max() < 0.02

    probe.wait(holds, "the set-point to be held", 120)
    assert all(re.search(STALL, line) for line in node.output().splitlines() if "Call lgp/enable" in line)
