"""From a misleading or awkward file to what the commands say."""

import json
from dataclasses import replace

import numpy as np
import pytest

import lgp_ros
from lgp_ros.cli import _predict, main
from lgp_ros.report._verdict import judge
from testbed import misleading

NAMES = ["--positions", "q1", "--inputs", "u1"]
FIXED = (
    "--dt=0.04 --delay=0 --shape=joints --force-model=plain --memory=none --length-scale=4 --regularization=1"
)
QUICK = [*FIXED.split(), "--refine-horizon=0"]


@pytest.fixture(scope="module")
def run():
    return misleading.excite(misleading.pendulum, 1, 0.6, seconds=15)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


def test_a_warning_travels_in_the_model_and_lowers_the_verdict(tmp_path, capsys):
    case = misleading.feedback_only()
    assert main(["train", *case.write(tmp_path), "--output", "m.lgp", *QUICK]) == 0
    for words in ([], ["inspect", "m.lgp"], ["inspect", "run0.csv"], ["evaluate", "m.lgp", "test.csv"]):
        assert not words or main(words) == 0
        assert "The input u1 follows from the positions" in "".join(capsys.readouterr())
    # However well it predicts the test.
    model = lgp_ros.load("m.lgp")
    result = lgp_ros.evaluate(model, case.testing(), 2)
    verdict = judge(model, case.testing(), replace(result, predicted=result.measured))
    assert verdict.grade == "poor" and any("u1 follows" in caution for caution in verdict.cautions)


def test_separate_tables_are_joined_and_a_test_may_have_other_names(run, capsys):
    write("q.csv", "time,q1", run.time + 100, run.q)
    write("u.csv", "time_ms,u1", 1000 * (run.time + 100), run.u)
    assert (
        main(["train", "u.csv", "q.csv", "--output", "m.lgp", *NAMES, *QUICK, "--inputs-are-forces", "true"])
        == 0
    )
    said = capsys.readouterr()
    assert "in joules" in said.out and "filter" in said.out and "u1 of u.csv" in said.err
    write("test.csv", "time,u_val,q_val", run.time, run.u, run.q)
    assert main(["evaluate", "m.lgp", "test.csv", "--positions=q_val", "--inputs=u_val", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["score"] < 0.01 and result["filter_score"] < result["baseline_score"]


def test_joined_tables_keep_each_ones_times(run):
    write("q.csv", "time,q1", run.time, run.q)
    write("u.csv", "time,u1", run.time[::3] - 0.005, run.u[::3])
    source = lgp_ros.Source(["q1"], ["u1"])
    (segment,) = (recording := lgp_ros.read_recording("q.csv", source, commands="u.csv")).segments
    np.testing.assert_allclose(np.c_[segment.time, segment.positions], np.c_[run.time, run.q])
    np.testing.assert_allclose(np.c_[segment.input_time, segment.inputs], np.c_[run.time - 0.005, run.u][::3])
    assert not recording.warnings
    write("u.csv", "time,u1", run.time + 1.7e9, run.u)
    with pytest.raises(lgp_ros.LgpError, match="one clock"):
        lgp_ros.read_recording("q.csv", source, commands="u.csv")


def test_a_negative_delay_is_refused(capsys):
    assert main(["train", "run.csv", "--output", "m.lgp", "--delay=-0.05"]) == 2
    assert "'delay' must be zero or more" in capsys.readouterr().err


def test_a_predictions_columns_never_share_a_name():
    assert ",".join(_predict._headings(["q", "q_std"])) == "time,q,q_std,q_std_,q_std_std,energy,energy_std"
