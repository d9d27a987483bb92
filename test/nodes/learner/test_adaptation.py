"""The learner notices a changed robot, and follows it."""

import numpy as np
import psutil
import pytest
from ros_harness import QUICK, figure

from lgp_ros import Settings, load, train
from lgp_ros.nodes.learner._adaptation import Adaptation, Check
from lgp_ros.recordings import Recording, Segment
from lgp_ros.simulation import Pendulum, record
from testbed import faulty_robot


def updates_after(errors, std=0.01):
    """The seconds at which updates are due, with one check a second."""
    adaptation, due = Adaptation(10_000), []
    for second, error in enumerate(errors):
        time = second + np.linspace(0, 1, 11)
        recording = Recording("", ("q",), (), (Segment(time, time[:, None], time[:1], np.zeros((1, 0))),))
        adaptation.add(recording)
        adaptation.note(Check(error, std))
        if adaptation.take_due():
            due.append(second)
            assert adaptation.since().segments[0].time[0] > errors.index(max(errors))
    return due


def test_only_an_error_that_stays_unusually_high_is_a_change():
    assert updates_after([0.01] * 20 + [0.1] * 100) == [29, 34, 41, 56, 81]
    assert not updates_after([0.01] * 20 + [0.1, 0.1, 0.01] * 5)
    assert not updates_after([0.001] * 20 + [0.015] * 20)  # it has begun to move, as the model expects
    assert updates_after([0.1] * 12)  # it changed before the learner started


@pytest.mark.slow
def test_a_doubled_mass_is_learned_without_being_asked(probe, tmp_path):
    model = train([record(Pendulum(), 30, amplitude=0.7, noise=1e-4)], Settings(**QUICK))
    model.save(path := tmp_path / "pendulum.lgp")
    faulty_robot.start(probe, excite=True, amplitude=0.7, noise=1e-4, rate=50, fault="heavy")
    node = probe.start("lgp_learner", model_path=path, adapt=True, inputs=["u1"], **QUICK)
    probe.wait(lambda: figure(probe, "lgp_learner", "trainings accepted"), "an update", 120)

    def push(model):
        return model.rollout([0], [0], np.full((6, 1), 4.0)).positions[-1, 0]

    assert 0.4 < push(load(path)) / push(model) < 0.6

    # The next update is held up until the buffer has been cleared, and must not count as one on its data.
    (trainer,) = psutil.Process(node.process.pid).children()
    trainer.suspend()
    try:
        probe.wait(lambda: probe.status("lgp_learner")["training"] != "idle", "the next update", 60)
        assert probe.call("lgp/clear").success
    finally:
        trainer.resume()
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") < 200, "the cleared buffer")
    probe.wait(lambda: figure(probe, "lgp_learner", "buffer samples") > 300, "new motion")
    assert "Training failed" not in probe.call("lgp/retrain").message
