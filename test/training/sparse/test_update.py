import dataclasses

import numpy as np
import pytest
from quick_model import finger_model, quick_model
from shared_data import ROOT

import lgp_ros
from lgp_ros import LgpError, evaluate, update
from lgp_ros.cli import main
from lgp_ros.simulation import Pendulum, SoftFinger, record


def weakened(recording):
    """As if the motors needed half as much again."""
    (segment,) = recording.segments
    return dataclasses.replace(
        recording, segments=(dataclasses.replace(segment, inputs=1.5 * segment.inputs),)
    )


def test_a_short_recording_teaches_a_worn_valve():
    short, test = (
        record(SoftFinger(fill_time=0.3), 15, amplitude=0.9, noise=1e-3, seed=seed) for seed in (7, 8)
    )
    old = finger_model()
    new = lgp_ros.loads(update(old, [short]).to_bytes())
    assert evaluate(new, [test]).score < 0.4 * evaluate(old, [test]).score
    assert new.state_names == old.state_names


def test_a_released_model_can_be_updated_again_and_again():
    short, test = (record(Pendulum(damping=4.0), 15, noise=1e-4, seed=seed) for seed in (1, 2))
    models = [lgp_ros.load(ROOT / "test" / "samples" / "model_v1_sparse.lgp")]
    for recording in (short, weakened(short), short):
        models.append(update(models[-1], [recording]))
    old, first, astray, back = (evaluate(model, [test]).score for model in models)
    assert max(first, back) < 0.3 * min(old, astray)


def test_an_update_that_is_no_better_is_not_taken():
    (segment,) = (recording := record(Pendulum(links=2), 12, noise=1e-4, seed=3)).segments
    # The robot is as it was, but each third of the recording has its inputs wrong in a way of its own.
    gains = np.select([segment.input_time < 4, segment.input_time < 8], [1.3, 0.7], 1.0)[:, None]
    lying = dataclasses.replace(segment, inputs=segment.inputs * gains)
    assert update(quick_model(), [dataclasses.replace(recording, segments=(lying,))]) is quick_model()


def test_the_command_updates_a_model_and_refuses_settings(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    short, test = (weakened(record(Pendulum(links=2), 15, noise=1e-4, seed=seed)) for seed in (1, 2))
    (segment,) = short.segments
    table = np.column_stack([segment.time, segment.positions, segment.inputs])
    np.savetxt("run.csv", table, delimiter=",", header="time,q1,q2,u1,u2", comments="")
    quick_model().save("old.lgp")
    command = ["train", "run.csv", "--from", "old.lgp", "--output", "new.lgp"]
    assert main([*command, "--dt", "0.1"]) == 2 and "Leave out --dt" in capsys.readouterr().err
    assert main(command) == 0 and "updated from an earlier model" in capsys.readouterr().out
    assert evaluate(lgp_ros.load("new.lgp"), [test]).score < 0.3 * evaluate(quick_model(), [test]).score


def test_an_exact_model_or_another_robot_is_refused():
    recording = record(Pendulum(), 10)
    with pytest.raises(LgpError, match="Only a sparse model"):
        update(lgp_ros.load(ROOT / "test" / "samples" / "model_v1_discrete.lgp"), [recording])
    with pytest.raises(LgpError, match="Use recordings of one robot"):
        update(quick_model(), [recording])
