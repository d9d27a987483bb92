"""The soft-robot launch file: a tip pose and pressures in, rollouts of the shape parameters out."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from ros_harness import QUICK, ROOT, Planner, figure, launch

from lgp_ros._parameter_file import read_parameter_file
from lgp_ros.nodes.common._messages import read_trajectory, write_plan
from lgp_ros.recordings import Source
from lgp_ros.simulation import SoftSegment

CONFIG = ROOT / "config" / "soft_robot.yaml"


@pytest.mark.slow
def test_poses_and_pressures_lead_to_rollouts_of_the_shape(probe, tmp_path):
    settings = QUICK | {
        "dt": 0.02,
        "shape": "springs",
        "model_path": tmp_path / "soft.lgp",
        "position_timeout": 5,
    }
    launch(probe, "soft_robot.launch.xml", settings)
    probe.start("lgp_simulator", ["--params-file", str(CONFIG)], rate=100)
    poses, planner = probe.listen(PoseStamped, "tip_pose"), Planner(probe)
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") > 1200, "12 s of motion")
    reply = probe.call("lgp/retrain")
    assert reply.success, reply.message

    probe.set_on("lgp_simulator", "excite", False)
    count = len(poses)
    probe.wait(lambda: len(poses) > count + 100 and planner.heard["rollout"], "rest, and a periodic rollout")
    pressures, plant = [30e3, 15e3, 20e3], SoftSegment()
    plan = write_plan("", plant.input_names, [0, 1], [pressures] * 2)
    probe.wait(lambda: planner.ask(plan)[0].points, "a rollout")
    rollout = planner.ask(plan)[0]
    times, predicted = read_trajectory(rollout)
    first = rollout.points[0]
    state = np.r_[first.positions, first.velocities, np.zeros(3)]
    true = np.array([plant.step(state, pressures, time - times[0])[:3] for time in times])
    assert rollout.joint_names == ["dx", "dy", "dl"]
    assert np.sqrt(np.mean((predicted - true) ** 2)) < 0.2 * np.sqrt(np.mean(true**2))


def test_lgp_train_reads_the_same_file():
    source = Source.pick(read_parameter_file(CONFIG))
    assert source.topics == ("tip_pose", "pressures") and source.coordinates == "curvature"
