import signal
import subprocess
import sys

import numpy as np
from ros_harness import ROOT, figure
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


def test_plans_and_rollouts_are_enough_to_hold_a_goal(probe, pendulum_model, tmp_path):
    pendulum_model.save(tmp_path / "pendulum.lgp")
    probe.start("lgp_simulator", links=2)
    probe.start("lgp_predictor", model_path=tmp_path / "pendulum.lgp", rollout_rate=0)
    states, commands = probe.listen(JointState, "joint_states"), probe.listen(Float64MultiArray, "commands")
    probe.wait(lambda: figure(probe, "lgp_predictor", "models loaded"), "the model")

    def has_held_for_a_second():
        return len(states) > 200 and all(
            np.abs(np.array(state.position) - [0.25, -0.3]).max() < 0.03 for state in states[-200::10]
        )

    namespace = ["--ros-args", "-r", f"__ns:={probe.get_namespace()}"]
    with subprocess.Popen([sys.executable, ROOT / "examples" / "topic_planner.py", *namespace]) as example:
        try:
            probe.wait(has_held_for_a_second, "the goal to be held")
            probe.wait(lambda: commands, "the example's commands to be heard here")
            example.send_signal(signal.SIGINT)
            assert example.wait(30) == 0
        finally:
            example.kill()
    probe.wait(lambda: not any(commands[-1].data), "a last command of zero")
