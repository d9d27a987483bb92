"""Default training on the simulated finger, whose lag, play and creep are known."""

import dataclasses
import re

import numpy as np
import pytest
from quick_model import finger_model

from lgp_ros import LgpError, Settings, evaluate, train, update
from lgp_ros.cli import main
from lgp_ros.model.parts import _backlash, _creep, _lag
from lgp_ros.simulation import SoftFinger, record
from lgp_ros.training import summary
from lgp_ros.training.sparse._findings import robot_of

FINGER = SoftFinger()


@pytest.fixture(scope="module")
def model():
    return train([record(FINGER, 90, amplitude=0.9, noise=1e-3, seed=1)])


def test_lag_play_and_creep_are_recovered(model):
    robot = robot_of(model)
    found = np.ravel(
        [*_lag.times(np, robot.w), _backlash.widths(robot.w) * model.frame.input_scale, *_creep.sizes(robot)]
    )
    true = [FINGER.fill_time, FINGER.empty_time, FINGER.play, FINGER.creep, FINGER.creep_time]
    assert found == pytest.approx(true, rel=0.2)
    text = summary(model)
    assert re.search(r"p1 .* 0\.1\d* s when it rises and 0\.\d+ s when it falls", text)
    assert re.search(r"p1 has [\d.]+ units of play", text) and "bend creeps" in text


def test_the_memory_pays_on_a_new_recording(model):
    test = [record(FINGER, 30, amplitude=0.9, noise=1e-3, seed=2)]
    result = evaluate(model, test)
    assert not result.failed.any()
    assert result.score < 0.2 * result.linear_errors.mean()


def test_a_robot_without_memory_gets_none():
    plain = dataclasses.replace(FINGER, fill_time=0.0, empty_time=0.0, play=0.0, creep=0.0)
    model = train([record(plain, 90, amplitude=0.9, noise=1e-3, seed=1)])
    assert model.state_names == ["bend", "bend_velocity", *model.state_names[2 : 2 + model.history]]
    assert "memory: none" in summary(model)


def test_named_parts_are_used_and_kept_by_retraining():
    model = finger_model()
    again = train([record(FINGER, 30, seed=3)], Settings(**model.info["settings"]), like=model)
    assert model.dynamics.layout.parts == again.dynamics.layout.parts == ("lag", "backlash", "creep")


def test_drift_follows_a_moved_rest_position_and_outlasts_retraining():
    plain, data = finger_model(), [record(FINGER, 60, amplitude=0.9, noise=1e-3, seed=1)]
    settings = Settings(**plain.info["settings"] | {"memory": "lag,backlash,creep,drift"})
    model, run = train(data, settings), record(FINGER, 60, amplitude=0.9, noise=1e-3, seed=2)
    segment = dataclasses.replace(run.segments[0], positions=run.segments[0].positions + 0.05)
    moved = [dataclasses.replace(run, segments=(segment,))]
    assert evaluate(model, moved).score < 0.5 * evaluate(plain, moved).score
    assert "rest position of bend may move" in summary(model)
    for later in (train(data, settings, like=model), update(model, moved)):
        assert later is not model and later.state_names[-1] == "bend_drift"


def test_lgp_predict_uses_the_past(tmp_path):
    model, segment = finger_model(), record(FINGER, 13, amplitude=0.9, seed=4).segments[0]
    model.save(tmp_path / "finger.lgp")
    rows = [
        f"{time:.2f},{q[0] if time < 10.001 else ''},{u[0]}"
        for time, q, u in zip(segment.time, segment.positions, segment.inputs, strict=True)
    ]
    errors = {}
    for seconds in (10, 0.5):
        (tmp_path / "query.csv").write_text("\n".join(["time,bend,p1", *rows[round(1000 - 100 * seconds) :]]))
        arguments = tmp_path / "finger.lgp", tmp_path / "query.csv", "--output", tmp_path / "out"
        assert not main(["predict", *map(str, arguments)])
        time, bend = np.loadtxt(tmp_path / "out" / "query.csv", delimiter=",", skiprows=1, usecols=(0, 1)).T
        errors[seconds] = np.sqrt(np.mean((bend - segment.positions_at(time)[:, 0]) ** 2))
    assert errors[10] < min(errors[0.5], 0.01) and errors[0.5] < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": "lag,hysteresis"}, "auto, none, or some of delays, lag"),
        ({"memory": "auto,lag"}, "auto, none, or some of delays, lag"),
        ({"memory": "lag", "method": "discrete"}, "has no memory"),
        ({"memory": "curve", "inputs_are_forces": True}, "names curve"),
    ],
)
def test_impossible_parts_are_refused(options, message):
    with pytest.raises(LgpError, match=message):
        train([record(FINGER, 10)], Settings(**options))
