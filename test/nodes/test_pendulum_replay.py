"""The main job: a real pendulum's topics in, and a prediction of what it then did out.

The runs are played as a bag player would: under a 40 Hz /clock, faster than real time, with a pause, and
with time jumping back between them. Learner and predictor have no file in common.
"""

import time

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from ros_harness import QUICK, Planner, figure, says
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from shared_data import shared
from std_msgs.msg import Float64MultiArray, UInt8MultiArray

import lgp_ros
from lgp_ros.nodes.common._messages import read_trajectory, stamp, write_plan
from lgp_ros.nodes.common._model_feed import MODEL_QOS
from lgp_ros.recordings import Source, read_recording
from lgp_ros.training import Settings, evaluate, train

NAMES = {"positions": ["q1", "q2"], "inputs": ["u1", "u2"]}
EPOCH, SPEED = 1_700_000_000, 3


class Player:
    def __init__(self, probe):
        self.clock = probe.create_publisher(Clock, "/clock", qos_profile_sensor_data)
        self.states = probe.create_publisher(JointState, "joint_states", 1000)
        self.commands = probe.create_publisher(Float64MultiArray, "commands", 1000)

    def play(self, table, pause_at=np.inf):
        ticked = due = -np.inf
        for at, q1, q2, *inputs in table.tolist():
            time.sleep(max(due - time.monotonic(), 0))
            # A player that falls behind slows its clock down; it does not send a burst.
            due = max(due, time.monotonic() - 0.002) + np.diff(table[:50, 0]).mean() / SPEED
            if time.monotonic() - ticked > 1 / 40:
                ticked = time.monotonic()
                self.clock.publish(Clock(clock=stamp(EPOCH + at)))
            if at > pause_at:
                pause_at = np.inf
                for _ in range(30):
                    self.clock.publish(Clock(clock=stamp(EPOCH + at)))
                    time.sleep(1 / 40)
            state = JointState(name=["q2", "wheel", "q1"], position=[q2, 0.0, q1])
            state.header.stamp = stamp(EPOCH + at)
            self.states.publish(state)
            self.commands.publish(Float64MultiArray(data=inputs))


def read(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)[::2]


@pytest.fixture(scope="module")
def runs():
    *training, test = sorted(shared("double_pendulum").glob("sine_*.csv"))
    return training, test


@pytest.fixture(scope="module")
def trained(shared_probe, runs, tmp_path_factory):
    probe, path = shared_probe, tmp_path_factory.mktemp("learner") / "pendulum.lgp"
    probe.start("lgp_predictor", use_sim_time=True, position_timeout=600)
    assert "Call lgp/retrain" in says(probe, "lgp_predictor", "No model")
    probe.start("lgp_learner", (), use_sim_time=True, model_path=path, **NAMES, **QUICK)
    says(probe, "lgp_learner", "Play the bag with --clock")

    player = Player(probe)
    probe.wait(lambda: player.states.get_subscription_count() == 2, "both nodes to subscribe")
    probe.wait(lambda: player.commands.get_subscription_count(), "the learner to subscribe")
    probe.wait(lambda: player.clock.publish(Clock(clock=stamp(EPOCH))) or _has_clock(probe), "the clock")
    for run in runs[0]:
        player.play(read(run), pause_at=4 if run == runs[0][1] else np.inf)
    sent = sum(len(read(run)) for run in runs[0])
    probe.wait(lambda: figure(probe, "lgp_learner", "joint_states messages") == sent, "every message")
    reply = probe.call("lgp/retrain")
    assert reply.success and "held-out error" in reply.message, reply.message
    return player, path


def _has_clock(probe):
    return "use_sim_time" not in probe.status("lgp_learner")["message"]


def test_a_plan_is_answered_with_what_the_pendulum_then_did(shared_probe, runs, trained):
    probe, (player, _), table = shared_probe, trained, read(runs[1])
    planner = Planner(probe)
    probe.wait(lambda: figure(probe, "lgp_predictor", "models loaded") == 1, "the model")
    probe.wait(lambda: player.commands.get_subscription_count() == 2, "the predictor to subscribe")
    past, future = table[table[:, 0] <= 2.5], table[(table[:, 0] > 2.5) & (table[:, 0] <= 7.5)]
    before = figure(probe, "lgp_predictor", "joint_states messages")
    player.play(past)
    probe.wait(lambda: figure(probe, "lgp_predictor", "joint_states messages") > before, "positions")

    rollout, std, _ = planner.ask(write_plan("", ["u2", "u1"], future[:, 0] - past[-1, 0], future[:, [4, 3]]))
    times, predicted = read_trajectory(rollout)
    assert rollout.joint_names == ["q1", "q2"]
    assert times[0] - EPOCH == pytest.approx(past[-1, 0], abs=0.01)
    assert times[-1] - times[0] == pytest.approx(5, abs=QUICK["dt"])
    measured = np.column_stack([np.interp(times - EPOCH, table[:, 0], table[:, k]) for k in (1, 2)])
    error = np.sqrt(np.mean((predicted - measured) ** 2))
    assert error < min(0.2, 0.5 * measured.std())
    assert np.mean(np.abs(predicted - measured) < 3 * read_trajectory(std)[1]) > 0.7


def test_the_model_is_as_good_as_one_from_the_files(shared_probe, runs, trained):
    published = shared_probe.listen(UInt8MultiArray, "lgp/model", MODEL_QOS)
    shared_probe.wait(lambda: published, "the latched model")
    assert bytes(published[0].data) == trained[1].read_bytes()

    *training, test = (read_recording(path, Source(**NAMES)) for path in (*runs[0], runs[1]))
    live, from_files = lgp_ros.load(trained[1]), train(training, Settings(**QUICK))
    assert live.info["data"]["seconds"] == pytest.approx(from_files.info["data"]["seconds"], rel=0.1)
    assert evaluate(live, [test]).score < 1.3 * evaluate(from_files, [test]).score
