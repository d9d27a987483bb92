"""Use an installed lgp_ros through its executables, away from the checkout."""

import argparse
import csv
import os
import signal
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import lgp_ros
from lgp_ros.simulation import Pendulum, record

NODES = ("lgp_controller", "lgp_excite", "lgp_learner", "lgp_mppi", "lgp_predictor", "lgp_simulator")


def train_and_predict(executables, compiler):
    (segment,) = record(Pendulum(), 30).segments
    table = np.column_stack([segment.time, segment.positions, segment.inputs])
    np.savetxt("run.csv", table, delimiter=",", header="time,q1,u1", comments="")
    query = [f"{time},{q if time <= 2 else ''},{u}" for time, q, u in table[:401]]
    Path("query.csv").write_text("\n".join(["time,q1,u1", *query]))

    cache = Path(tempfile.mkdtemp(dir=".")).absolute()
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)} | ({} if compiler else {"PATH": "", "CC": ""})
    for words in (
        "train run.csv --inputs u1 --output model.lgp",
        "predict model.lgp query.csv --output out",
        "export model.lgp --c out",
    ):
        command = [executables / "lgp", *words.split()]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert result.stderr.count("no C compiler") == (not compiler and "export" not in words), result.stderr
    assert any(cache.glob("lgp_ros/*.so")) == compiler
    with open("out/query.csv") as file:
        time, predicted = np.array([[row["time"], row["q1"]] for row in csv.DictReader(file)], float).T
    error = np.abs(predicted - segment.positions_at(time)[:, 0]).max()
    assert time[-1] > 3.8 and error < 0.2 * segment.positions.std(), error


def nodes_ask_for_ros(executables):
    for node in NODES:
        result = subprocess.run([executables / node], capture_output=True, text=True)
        assert result.returncode == 2 and "pip install '.[ros]'" in result.stderr, result
        assert "Traceback" not in result.stderr, result


def nodes_start_and_stop(executables):
    from lgp_ros.harness._probe import Probe

    with Probe(Path.cwd()) as probe:
        for node in NODES:
            process = subprocess.Popen([executables / node, *NEEDED.get(node, [])])
            try:
                probe.wait(lambda n=node, p=process: probe.status(n)["message"] or p.poll() is not None, node)
                assert process.poll() is None, f"{node} ended by itself"
                process.send_signal(signal.SIGINT)
                assert process.wait(60) == 0, f"{node} did not end cleanly"
            finally:
                process.kill()


LIMITS = ["positions:=[q1]", "inputs:=[u1]", "input_min:=-1", "input_max:=1", "safe_command:=0"]
LIMITS += ["position_min:=-1", "position_max:=1"]
ARGUMENTS = ["--ros-args", *(word for parameter in LIMITS for word in ("-p", parameter))]
NEEDED = dict.fromkeys(("lgp_controller", "lgp_excite", "lgp_mppi"), ARGUMENTS)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("executables", type=lambda path: Path(path).absolute())
    parser.add_argument("--without-ros", action="store_true")
    arguments = parser.parse_args()
    assert Path(__file__).parents[1] not in Path(lgp_ros.__file__).parents, "this is the checkout's lgp_ros"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for compiler in (True, False):
            train_and_predict(arguments.executables, compiler)
        (nodes_ask_for_ros if arguments.without_ros else nodes_start_and_stop)(arguments.executables)
