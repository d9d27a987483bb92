"""examples/own_planner.py: a user's planner gets the guards."""

import subprocess
import sys

from ros_harness import ROOT, says
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from testbed import faulty_robot

PARAMETERS = "positions:=[q1]", "inputs:=[u1]", "input_min:=-5", "input_max:=5", "safe_command:=0"


def test_it_drives_once_enabled_and_is_stopped_when_the_positions_end(probe):
    faulty_robot.start(probe, links=1, rate=100, noise=1e-4)
    states = probe.listen(JointState, "joint_states")
    command = [
        sys.executable,
        ROOT / "examples/own_planner.py",
        "--ros-args",
        "-r",
        f"__ns:={probe.get_namespace()}",
    ]
    with subprocess.Popen(command + [word for one in PARAMETERS for word in ("-p", one)]) as example:
        try:
            probe.wait(
                lambda: states and probe.call("lgp/enable", SetBool, data=True).success, "it to be enabled"
            )
            probe.wait(lambda: states[-1].position[0] > 0.03, "the pendulum to be lifted")
            assert probe.set_on("lgp_simulator", "fault", "missing").successful
            assert "Disabled" in says(probe, "pd_planner", "Call lgp/enable")
        finally:
            example.terminate()
