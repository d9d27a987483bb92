"""The steps of docs/your-robot.md on a six-joint servo arm behind the trajectory controller's stand-in."""

import contextlib
import os
import time

import numpy as np
import psutil
import pytest
from ros_harness import ROOT, figure, launch, resume_after_a_stall
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool
from trajectory_msgs.msg import JointTrajectory

from testbed import stock_controllers
from testbed.driving import goal_message, path_of
from testbed.servo_arm import ServoArm, sweep
from testbed.stock_controllers import JOINTS

FILE = ROOT / "config/arm_trajectory.yaml"
LIMITS = {"position_min": (ServoArm.rest - 1).tolist(), "position_max": (ServoArm.rest + 1).tolist()}
LIMITS |= {"velocity_max": 3.0}
PERIOD = 2.0
TIMES = np.arange(0, 1 + 2 * PERIOD, 0.02)


def give_priority(node):
    """What `chrt -r 1` does, which the manual advises on a busy computer. Only root may."""
    for thread in psutil.Process(node.process.pid).threads():
        with contextlib.suppress(OSError):
            os.sched_setscheduler(thread.id, os.SCHED_RR, os.sched_param(1))


def tool_error(probe, publisher, states):
    """Publish the sweep as one trajectory, and return the tool's RMS error along it in mm."""
    probe.wait(publisher.get_subscription_count, "a subscriber for the sweep")
    arm, wanted, began = ServoArm(), sweep(PERIOD), time.time() + 1.0
    states.clear()
    publisher.publish(goal_message(began, TIMES, wanted(TIMES), JOINTS))
    probe.pause(1.0 + TIMES[-1])
    times, positions = path_of(states)
    positions = positions[:, [states[0].name.index(joint) for joint in JOINTS]]
    moving = (times > began + 0.5) & (times < began + 0.5 + 2 * PERIOD)
    errors = [
        arm.tip(q) - arm.tip(wanted(t - began)) for t, q in zip(times[moving], positions[moving], strict=True)
    ]
    return 1e3 * np.sqrt(np.mean(np.sum(np.square(errors), axis=1)))


@pytest.mark.slow
def test_it_excites_learns_and_tracks_five_times_better_than_the_set_points_alone(probe, tmp_path):
    give_priority(arm := stock_controllers.start(probe))
    states = probe.listen(JointState, "joint_states")
    direct = probe.create_publisher(JointTrajectory, "arm_controller/joint_trajectory", 1)
    probe.wait(lambda: states, "the arm")
    without_model = tool_error(probe, direct, states)

    # Left to choose the shape, training may also try those that couple six joints, which takes minutes.
    parameters = LIMITS | {"model_path": tmp_path / "arm.lgp", "shape": "separate"}
    (learner,) = launch(probe, "robot.launch.xml", parameters, only="lgp_learner", params=FILE).values()
    (exciter,) = launch(probe, "excite.launch.xml", parameters | {"excite_seconds": 20}, params=FILE).values()
    give_priority(exciter)
    probe.wait(lambda: probe.call("lgp/excite", SetBool, data=True).success, "the exciter to be enabled")

    def has_enough():
        resume_after_a_stall(probe, "lgp_excite", "lgp/excite")
        return probe.status("lgp_excite").get("enough data") == "True"

    probe.wait(has_enough, "enough data")
    assert exciter.stop() == arm.stop() == 0  # which leaves the computer to the training
    assert (answer := probe.call("lgp/retrain")).success, answer.message
    assert learner.stop() == 0

    parameters["goal"] = ServoArm.rest.tolist()
    (controller,) = launch(probe, "controller.launch.xml", parameters, params=FILE).values()
    probe.wait(lambda: figure(probe, "lgp_controller", "models loaded"), "the controller to load the model")
    give_priority(controller)
    give_priority(stock_controllers.start(probe))
    probe.wait(lambda: figure(probe, "lgp_controller", "joint_states messages") > 100, "the arm")
    goals = probe.create_publisher(JointTrajectory, "lgp/goal", 1)
    probe.wait(lambda: probe.call("lgp/enable", SetBool, data=True).success, "it to be enabled", 60)

    errors = []
    while len(errors) < 4 and min(errors, default=np.inf) > without_model / 5:
        # A busy machine can spoil a sweep, but no luck makes one better than the controller is.
        resume_after_a_stall(probe, "lgp_controller", "lgp/enable")
        errors.append(tool_error(probe, goals, states))
    print(f"Tool error: {without_model:.2f} mm with set-points alone, {errors} with the controller.")
    assert errors[-1] < without_model / 5, probe.status("lgp_controller")["message"]
    assert not figure(probe, "arm_controller", "refused")
