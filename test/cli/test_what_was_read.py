"""The commands and the report say which columns and which clock were read."""

import numpy as np
import pytest
from quick_model import quick_model

from lgp_ros import Source, read_recording
from lgp_ros.cli import main
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training._account import describe_data

CLOCK = "time from '<b>sim_time', taken as seconds"


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    segment = record(Pendulum(links=2), 3, seed=7).segments[0]
    rows = np.column_stack([segment.time, segment.positions, segment.inputs])
    np.savetxt("run.csv", rows, delimiter=",", header="<b>sim_time,q1,q2,u1,u2", comments="")
    return "run.csv"


def test_training_says_so_before_it_starts(table, capsys):
    assert main(["train", table, "--positions", "q1,q2", "--output", "m.lgp", "--dt", "0.0001"]) == 2
    errors = capsys.readouterr().err
    assert all(part in errors for part in ("from the columns q1, q2", CLOCK, "taken as unforced"))


def test_the_model_and_the_report_keep_it_as_text(table, tmp_path):
    recording = read_recording(table, Source(inputs=("u1", "u2")))
    assert CLOCK in describe_data([recording], recording.segments, quick_model())["read"][0]
    quick_model().save("m.lgp")
    assert main(["evaluate", "m.lgp", table, "--horizon", "1", "--report", "report.html"]) == 0
    assert "&lt;b&gt;sim_time" in (tmp_path / "report.html").read_text()
