"""What default training takes a robot for."""

import dataclasses
import re

import numpy as np
import pytest
from shared_data import shared

from lgp_ros import Recording, Segment, Settings, Source, read_recording, train
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import summary
from testbed import under_feedback, zoo


def form(model):
    return model.info["chosen"]["shape"], model.info["chosen"]["parts"]


@pytest.mark.slow
def test_units_order_and_noise_do_not_change_a_pendulum_in_large_swings():
    plant, forms = Pendulum(links=2), []
    for unit, order, seed in ((1, [0, 1], 0), (180 / np.pi, [1, 0], 1)):
        (segment,) = record(plant, 25, amplitude=1.5).segments
        noisy = segment.positions + 1e-3 * np.random.default_rng(seed).normal(size=segment.positions.shape)
        segment = dataclasses.replace(
            segment, positions=unit * noisy[:, order], inputs=segment.inputs[:, order]
        )
        forms.append(form(train([Recording("swings", ("a", "b"), ("u", "w"), (segment,))])))
    assert np.ptp(noisy, axis=0).max() > 2
    assert forms == [("joints", [])] * 2


def test_a_servo_that_saturates_is_found_with_its_play():
    robot = zoo.robot(7)
    model = train([robot.training])
    assert {"drive", "backlash"} <= set(form(model)[1]) <= robot.parts | {"drift"}
    assert float(re.search(r"u1 has (\S+) units of play", summary(model))[1]) == pytest.approx(0.06, rel=0.2)


def test_a_size_that_the_data_does_not_fix_is_not_claimed():
    settings = Settings(
        memory="backlash,creep", shape="joints", dt=0.04, force_model="plain", regularization=1
    )
    text = summary(train([record(Pendulum(), 20, noise=1e-3)], settings))
    assert "units of play" not in text and "creeps" not in text
    assert "backlash, but the data does not fix its size" in text


def test_joints_on_their_own_are_fitted_whatever_the_signs_of_their_inputs():
    time = np.arange(0, 20, 0.01)
    phases = time[:, None, None] * np.array([[0.9, 2.3], [1.4, 3.1]]) + [[0, 1], [2, 3]]
    q, v, a = (
        np.sum(np.array([[0.9, 2.3], [1.4, 3.1]]) ** k * np.sin(phases + k * np.pi / 2), axis=2) / 3
        for k in range(3)
    )
    u = (0.3 * a + 0.5 * v + np.tanh(100 * v) + [2, -1] * q + 4) * [1, -3]
    recording = Recording("arm", ("a", "b"), ("u", "w"), (Segment(time, q, time - 0.005, u),))
    model = train([recording], Settings(shape="separate", refine_horizon=0, memory="none", delay=0))
    assert ((model.inputs_for(q, v, a) - u).std(axis=0) < 0.1 * u.std(axis=0)).all()
    np.testing.assert_allclose(*(model.inputs_for([0, other], [1, other], [0, other])[0] for other in (0, 1)))


@pytest.mark.slow
def test_a_slow_real_arm_gets_the_humble_model_and_says_so():
    paths, joints = sorted(shared("kr300").glob("train*.csv")), range(1, 7)
    source = Source(positions=[f"q{k}" for k in joints], inputs=[f"u{k}" for k in joints])
    model = train([read_recording(path, source) for path in paths], Settings(inputs_are_forces=True))
    training, test = (
        [*map(under_feedback.whole_file, files)] for files in (paths, [shared("kr300", "test.csv")])
    )
    ours, peer = (
        under_feedback.input_errors(inputs_for, test).mean()
        for inputs_for in (model.inputs_for, under_feedback.each_joint_alone(training))
    )
    assert ours < peer and form(model) == ("separate", [])
    assert "each joint is modelled on its own" in summary(model) and "warning" in summary(model)
