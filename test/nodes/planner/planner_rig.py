"""lgp_mppi or lgp_controller beside the simulated double pendulum, whose faults can be switched on."""

from array import array

import numpy as np
from ros_harness import ROOT, figure, launch, resume_after_a_stall
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, UInt8MultiArray
from std_srvs.srv import SetBool

from lgp_ros.nodes.common._model_feed import MODEL_QOS
from lgp_ros.recordings.messages import seconds
from testbed import faulty_robot

SAFE, HIGH = [0.25, -0.125], [12.0, 3.0]
# The positions come in another order than the model's, and so does the goal.
LIMITS = {"positions": ["q2", "q1"], "safe_command": SAFE, "input_min": [-12, -3], "input_max": HIGH}
LIMITS |= {"max_state_age": 1.0, "disable_after": 3.0}
LIMITS |= {"position_min": -3, "position_max": 3}


class Rig:
    def __init__(self, probe, name, parameters):
        self.probe, self.name = probe, f"lgp_{name}"
        self.simulator = faulty_robot.start(probe, links=2, rate=100, noise=1e-4)
        self.node = launch(probe, f"{name}.launch.xml", parameters, params=ROOT / f"config/{name}.yaml")[
            self.name
        ]
        self.states = probe.listen(JointState, "joint_states")
        self.commands = probe.listen(Float64MultiArray, "commands")
        self.models = probe.create_publisher(UInt8MultiArray, "lgp/model", MODEL_QOS)

    def switch(self, on):
        return self.probe.call("lgp/enable", SetBool, data=on)

    def send(self, model):
        self.models.publish(UInt8MultiArray(data=array("B", model.to_bytes())))

    def use(self, model):
        before = figure(self.probe, self.name, "models loaded")
        self.send(model)
        self.probe.wait(lambda: figure(self.probe, self.name, "models loaded") > before, "the model")

    def fail(self, fault):
        assert self.probe.set_on("lgp_simulator", "fault", fault).successful

    def drive(self):
        self.fail("none")
        self.probe.wait(lambda: self.states, "the first position")  # the planner may hear the robot sooner
        self.probe.wait(lambda: self.switch(True).success, "the planner to be enabled")
        self.commands.clear()
        self.probe.wait(lambda: self.commands and not self.is_safe(), "a planned command")

    def is_safe(self):
        return list(self.commands[-1].data) == SAFE

    def follows(self, reference):
        def is_close():
            resume_after_a_stall(self.probe, self.name, "lgp/enable")
            recent = self.states[-50::5]
            errors = [np.array(state.position) - reference(seconds(state.header.stamp)) for state in recent]
            return np.abs(errors).max() < 0.03

        self.probe.wait(is_close, "the reference to be followed")

    def falls_silent_on_the_safe_command(self):
        def is_silent():
            count = len(self.commands)
            self.probe.pause(0.5)
            return count == len(self.commands) and self.is_safe()

        self.probe.wait(is_silent, "silence after the safe command", 30)
