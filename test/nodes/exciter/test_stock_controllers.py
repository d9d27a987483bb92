"""lgp_excite on the servo arm, behind stand-ins for ros2_control's controllers."""

import signal

import numpy as np
from ros_harness import ROOT, figure, launch, resume_after_a_stall, says
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from lgp_ros.recordings import Collector, Source
from testbed import stock_controllers
from testbed.servo_arm import TICK, ServoArm
from testbed.stock_controllers import JOINTS

DRIVEN = ["wrist_1", "shoulder_lift"]
PLACES = [JOINTS.index(joint) for joint in DRIVEN]
HELD = [k for k in range(6) if k not in PLACES]
SPEED = 1.0
SUBSET = {"positions": DRIVEN, "inputs": DRIVEN, "velocity_max": SPEED, "max_state_age": 2.0}
SUBSET |= {"position_min": [-2.0, -1.7], "position_max": [-1.0, -0.7]}


class Rig:
    def __init__(self, probe, controller, **options):
        self.probe = probe
        stock_controllers.start(probe, controller=controller, **options)
        file = ROOT / f"config/arm_{controller}.yaml"
        (self.node,) = launch(probe, "excite.launch.xml", SUBSET, params=file).values()
        self._written = probe.listen(JointState, "arm_controller/written")

    def set_points(self):
        """What the controller has written to the arm in each tick, counted from its rest."""
        return np.array([message.position for message in self._written]).reshape(-1, 6) - ServoArm.rest

    def enable(self):
        def accepted():
            return (answer := self.probe.call("lgp/excite", SetBool, data=True)).success and answer.message

        return self.probe.wait(accepted, "the exciter to be enabled", 60)

    def moves_by(self, distance):
        def has_moved():
            resume_after_a_stall(self.probe, "lgp_excite", "lgp/excite")
            return self.probe.pause(0.1) or np.abs(self.set_points()[:, PLACES]).max(initial=0) > distance

        self.probe.wait(has_moved, "the arm to move", 60)


def inputs_read_from(message):
    """What a learner or a bag makes of one command."""
    collector = Collector(Source(positions=DRIVEN, inputs=DRIVEN))
    for tick in range(50):
        collector.add("joint_states", JointState(name=DRIVEN, position=[tick * 1e-3] * 2), tick * TICK)
        collector.add("commands", message, tick * TICK)
    return collector.recent(0.1).inputs[-1].tolist()


def test_a_forward_controller_gets_its_own_order_and_no_step_when_activated_late(probe):
    rig = Rig(probe, "forward", active=False)
    commands = probe.listen(Float64MultiArray, "arm_controller/commands")
    assert "shoulder_pan (held), shoulder_lift, elbow (held), wrist_1," in rig.enable()

    def gives_up():
        resume_after_a_stall(probe, "lgp_excite", "lgp/excite")
        return "does not follow its set-point" in probe.status("lgp_excite")["message"]

    probe.wait(gives_up, "the exciter to notice", 60)
    # Whenever it had been activated, it would have found the set-points beside the arm.
    sent = np.array([command.data for command in commands]) - ServoArm.rest
    assert 0.01 < np.abs(sent[:, PLACES]).max() < 0.015 and np.abs(sent[:, HELD]).max() < 1e-3
    assert inputs_read_from(commands[-1]) == [commands[-1].data[k] for k in PLACES]

    probe.set_on("arm_controller", "active", True)
    rig.enable()
    rig.moves_by(0.01)
    assert not figure(probe, "arm_controller", "refused")


def test_a_trajectory_controller_moves_without_steps_and_stops_by_itself_when_the_node_is_killed(probe):
    rig = Rig(probe, "trajectory")
    commands = probe.listen(JointTrajectory, "arm_controller/joint_trajectory")
    rig.enable()
    rig.moves_by(0.04)
    rig.node.stop(signal.SIGKILL)
    probe.wait(lambda: probe.pause(0.3) or not np.ptp(rig.set_points()[-20:], axis=0).any(), "rest", 30)

    set_points = rig.set_points()
    assert np.abs(np.diff(set_points, axis=0)).max() < 2 * SPEED * TICK
    assert np.abs(set_points[:, HELD]).max() < 1e-3
    assert not figure(probe, "arm_controller", "refused")
    assert inputs_read_from(commands[-1]) == [commands[-1].points[1].positions[k] for k in PLACES]


def test_set_points_in_a_joint_state_are_positions_and_end_where_the_run_began(probe):
    stock_controllers.start(probe)
    commands = probe.listen(JointState, "wishes")
    quick = {"excite_frequency": 5.0, "inputs_are_positions": True, "input_topic": "wishes"}
    probe.start("lgp_excite", **SUBSET | quick)
    probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")
    says(probe, "lgp_excite", "Call lgp/excite")  # nothing passes them on to the arm
    assert commands[0].name == DRIVEN and not any(len(command.effort) for command in commands)
    for command in (commands[0], commands[-1]):
        assert np.abs(command.position - ServoArm.rest[PLACES]).max() < 0.015
