import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from bag_writing import write_recording
from quick_model import quick_model
from shared_data import shared

import lgp_ros
from lgp_ros.cli import main
from lgp_ros.simulation import Pendulum, record

NAMES = ["--positions", "q1,q2", "--inputs", "u1,u2"]
FIXED = ["--dt=0.04", "--length-scale=4", "--regularization=1", "--shape=joints", "--force-model=plain"]
FIXED += ["--memory=none"]


@pytest.fixture(scope="module")
def segment():
    return record(Pendulum(links=2), 8, seed=7).segments[0]


@pytest.fixture
def folder(tmp_path, monkeypatch, segment):
    monkeypatch.chdir(tmp_path)
    quick_model().save("m.lgp")
    rows = np.column_stack([segment.time, segment.positions, segment.inputs]).tolist()
    planned = [[time, "", "", *inputs] for time, _, _, *inputs in rows[201:501]]
    for name, table in {"run.csv": rows, "query.csv": rows[:201] + planned}.items():
        with open(name, "w", newline="") as file:
            csv.writer(file).writerows([["time", "q1", "q2", "u1", "u2"], *table])
    return tmp_path


def test_the_real_pendulum_from_tables_and_from_bags(tmp_path, capsys):
    *runs, test = sorted(shared("double_pendulum").glob("sine_*.csv"))
    source = lgp_ros.Source(positions=("q1", "q2"), inputs=("u1", "u2"))
    bags = [
        write_recording(tmp_path / run.stem, lgp_ros.read_recording(run, source), storage)
        for run, storage in zip(runs[:4], ["mcap", "sqlite3", "ros1", "mcap"], strict=True)
    ]
    scores = []
    for recordings in (runs[:4], bags):
        assert main(["train", *map(str, recordings), "--output", str(tmp_path / "m"), *NAMES, *FIXED]) == 0
        assert "trivial predictor" in capsys.readouterr().out
        assert main(["evaluate", str(tmp_path / "m"), str(test), "--json"]) == 0
        scores.append(json.loads(capsys.readouterr().out))
    assert (scores[0]["rollouts"], scores[0]["failed"]) == (3, 0)
    assert scores[0]["score"] < 0.5 * scores[0]["baseline_score"]
    assert scores[1]["score"] == pytest.approx(scores[0]["score"], rel=0.1)


@pytest.mark.parametrize(("flags", "dt"), [([], 0.05), (["--dt", "0.02"], 0.02)])
def test_predict_answers_a_query(folder, segment, flags, dt):
    assert main(["predict", "m.lgp", "query.csv", "--output", "out", *flags]) == 0
    table = np.genfromtxt("out/query.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "q1", "q2", "q1_std", "q2_std", "energy", "energy_std")
    np.testing.assert_allclose(table["time"], np.arange(2, 5.001, dt))
    np.testing.assert_allclose(
        np.column_stack([table["q1"], table["q2"]]), segment.positions_at(table["time"]), atol=0.03
    )
    assert (table["q1_std"] > 0).all() and (table["energy_std"] > 0).all()


def test_flags_override_the_parameter_file_and_a_misspelt_key_is_named(folder, capsys):
    (folder / "p.yaml").write_text(
        "/**:\n  ros__parameters:\n    inputs: [u1, u2]\n    dt: 0.08\n    delay: 0.01\n    periodc: [q1]\n"
    )
    assert main(["train", "run.csv", "--output", "new.lgp", "--config", "p.yaml", *FIXED]) == 0
    assert "'periodc' is ignored. Did you mean 'periodic'?" in capsys.readouterr().err
    model = lgp_ros.load("new.lgp")
    assert (model.position_names, model.input_names, model.dt, model.delay) == (
        ["q1", "q2"],
        ["u1", "u2"],
        0.04,
        0.01,
    )


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("train gone.csv --output new", ["gone.csv", "run.csv"]),
        ("train run.csv --output new --positions q1,elbow", ["elbow", "q2"]),
        ("train run.csv --output run.csv", ["overwrite"]),
        ("train run.csv --output .", ["folder"]),
        ("train run.csv --output run.csv/new", ["writable folder"]),
        ("train run.csv --output new --dt -1", ["'dt'", "at least 0"]),
        ("predict gone.lgp query.csv --output new", ["gone.lgp", "m.lgp"]),
        ("predict run.csv query.csv --output new", ["not an lgp_ros model"]),
        ("predict m.lgp query.csv run.csv --output new", ["run.csv"]),
        ("predict m.lgp query.csv --output .", ["overwrite"]),
        ("predict m.lgp query.csv query.csv --output new", ["Rename"]),
        ("predict m.lgp query.csv --output new --dt 1e-5", ["limit"]),
        ("evaluate m.lgp run.csv --horizon 20 --report new", ["8 s", "Shorten"]),
        ("evaluate m.lgp run.csv --horizon nan", ["horizon"]),
        ("export m.lgp --casadi m.lgp", ["overwrite"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(folder, capsys, command, words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in words), message
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_names_from_a_file_cannot_steer_the_terminal(folder, capsys):
    (folder / "odd.csv").write_text("time,a\x1b[2J\n0,0\n0.1,1\n")
    assert main(["train", "odd.csv", "--output", "new", "--positions", "b"]) == 2
    assert r"a\x1b[2J" in capsys.readouterr().err


def test_the_process_exits_with_status_2_and_no_traceback():
    result = subprocess.run(
        [sys.executable, "-m", "lgp_ros.cli", "inspect", "nothing"], capture_output=True, text=True
    )
    assert result.returncode == 2 and "nothing" in result.stderr and "Traceback" not in result.stderr
