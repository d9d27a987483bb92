"""The manual's way for the real soft trunk: bags of poses to a model, a report and a running predictor."""

import signal
import time

import numpy as np
import pytest
from bag_writing import EPOCH, multi_array, pose_stamped, write_bag
from geometry_msgs.msg import PoseStamped
from manual import commands
from ros_harness import Planner, figure
from shared_data import shared
from std_msgs.msg import Float64MultiArray

import lgp_ros
from lgp_ros.cli import main
from lgp_ros.nodes.common._messages import read_trajectory, stamp, write_plan

PAGE = "docs/soft-robots.md"
TIP, SERVOS = slice(7, 10), slice(10, None)
NO_SEARCH = "--dt=.03 --delay=.06 --shape=springs --force-model=flexible --length-scale=4 --regularization=1"


def table(name, seconds):
    return np.loadtxt(shared("soft_trunk", name), delimiter=",", skiprows=1, max_rows=100 * seconds)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trunk")
    for bag, rows in (("trunk_run", table("train.csv", 60)), ("trunk_test", table("test.csv", 16))):
        messages = []
        for row, at in zip(rows, EPOCH + rows[:, 0], strict=True):
            messages += [("/servos", multi_array(row[SERVOS]), at), ("/tip", pose_stamped(at, row[TIP]), at)]
        write_bag(folder / bag, messages)
    steps = [words for words in commands(PAGE, "lgp") if any("trunk" in word for word in words)]
    assert [words[0] for words in steps] == ["inspect", "train", "evaluate"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for words in steps:
            assert main(words + NO_SEARCH.split() * (words[0] == "train")) == 0
    return folder


def test_the_model_is_good_and_its_band_is_narrow_at_the_start(folder):
    assert "Good for the whole 5 s" in (folder / "trunk.html").read_text()
    model = lgp_ros.load(folder / "trunk.lgp")
    test = lgp_ros.read_recording(folder / "trunk_test", lgp_ros.Source(**model.info["source"]))
    std = lgp_ros.evaluate(model, [test]).std
    assert std[:, :10].mean() < std[:, -10:].mean()


def test_the_predictor_finds_its_topics_in_the_model_and_counts_what_it_drops(probe, folder, monkeypatch):
    monkeypatch.chdir(folder)
    ((_, *arguments),) = commands(PAGE, "lgp_predictor")
    predictor = probe.start("lgp_predictor", arguments, position_timeout=60, rollout_rate=0)
    poses = probe.create_publisher(PoseStamped, "/tip", 1000)
    servos = probe.create_publisher(Float64MultiArray, "/servos", 1000)
    planner = Planner(probe)
    probe.wait(lambda: poses.get_subscription_count() and servos.get_subscription_count(), "subscriptions")
    probe.pause(1)  # it may have matched us later than we it

    past, future = np.split(table("test.csv", 8), [300])
    past[100:120, TIP] = 0  # the markers are hidden
    began = time.time()
    for row in past:
        time.sleep(max(began + row[0] - time.time(), 0))
        servos.publish(Float64MultiArray(data=row[SERVOS].tolist()))
        pose = PoseStamped()
        pose.header.stamp, place = stamp(began + row[0]), pose.pose.position
        place.x, place.y, place.z = row[TIP].tolist()
        poses.publish(pose)
    probe.wait(lambda: figure(probe, "lgp_predictor", "/tip messages") == len(past), "every pose")
    assert figure(probe, "lgp_predictor", "samples of zeros dropped") == 20

    names = [f"u{number}" for number in range(1, 7)]
    plan = write_plan("", names, future[:, 0] - past[-1, 0], future[:, SERVOS])
    times, predicted = read_trajectory(planner.ask(plan)[0])
    measured = np.column_stack([np.interp(times - began, future[:, 0], future[:, k]) for k in (7, 9)])
    assert np.sqrt(np.mean((predicted - measured) ** 2)) < 0.012 < measured.std(axis=0).min() / 2
    assert "joint_states" not in predictor.output() and predictor.stop(signal.SIGTERM) == 0
