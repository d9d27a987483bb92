"""Learn a simulated double pendulum over ROS 2, predict it, control it, and write a plot and a report."""

import argparse
import dataclasses
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lgp_ros._errors import LgpError
from lgp_ros._files import write_atomically
from lgp_ros._ros import why_no_ros
from lgp_ros.cli import _demo_control as loop
from lgp_ros.cli._terminal import say
from lgp_ros.model import load
from lgp_ros.planning import Controller, forecast, start_from
from lgp_ros.recordings import Recording, Source
from lgp_ros.report import write_report
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training import Settings, evaluate, summary, train
from lgp_ros.training._trials import BAND_90

PLANT = Pendulum(links=2)
SOURCE = Source(positions=PLANT.position_names, inputs=PLANT.input_names)
SIMULATION: dict[str, Any] = {"rate": 200.0, "amplitude": 0.9, "noise": 1e-4}
LEARNING, TESTING, HORIZON = 35.0, 15.0, 5.0  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", type=Path, default=Path("demo_output"), help="folder for the results")


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.output
    model_path = folder / "demo_pendulum.lgp"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The learner would carry on from an earlier demo.
        for earlier in (model_path, Path(f"{model_path}.buffer")):
            earlier.unlink(missing_ok=True)
    except OSError as error:
        raise LgpError(f"Cannot write to {folder}: {error.strerror}. Choose another --output.") from error

    predicted: Any
    if reason := why_no_ros():
        say(f"{reason}\nRunning the demo without the nodes.")
        unseen, predicted = _without_ros(model_path)
        controller = Controller(load(model_path), **loop.keywords(PLANT))
        controller.follow(loop.REFERENCE)
        tracked = loop.simulate(PLANT, controller.command, SIMULATION["noise"])
    else:
        from lgp_ros.harness._demo import Task, run_nodes

        simulator = {"links": PLANT.links, **SIMULATION}
        task = Task(loop.keywords(PLANT), loop.REFERENCE, loop.SECONDS)
        unseen, predicted, path = run_nodes(
            SOURCE, simulator, model_path, (LEARNING, TESTING, HORIZON), task, say
        )
        tracked = loop.Run(*path)

    measured, true_energy = _truth(unseen, predicted.time)
    miss, motion = np.sqrt(np.mean((predicted.positions - measured) ** 2)), np.sqrt(np.mean(measured**2))
    say(f"Rollout error over {HORIZON:g} s: {miss:.4f} rad, of a motion of {motion:.3f} rad (both RMS).")
    say(
        f"Energy: predicted to change by {predicted.energy[-1] - predicted.energy[0]:+.2f} J "
        f"from {predicted.energy[0]:.2f} J; it changed by {true_energy[-1] - true_energy[0]:+.2f} J."
    )
    write_atomically(folder / "rollout.png", _plot(predicted, measured, true_energy))
    model = load(model_path)
    runs = {
        "the model": tracked,
        "a PID controller": loop.simulate(PLANT, loop.pid_control(), SIMULATION["noise"]),
    }
    scores = ", and ".join(f"{1e3 * one.score:.2f} mrad with {name}" for name, one in runs.items())
    say(f"Tracking error: {scores} (RMS).")
    text = (
        f"The pendulum follows two waves, with an RMS error of {scores} on each joint. The first uses the "
        "controller's defaults. The second ran in simulated time, without any latency."
    )
    section = "Closing the loop", text, lambda: loop.plot(PLANT.position_names, runs)
    write_report(
        model, [unseen], evaluate(model, [unseen], HORIZON), folder / "report.html", sections=[section]
    )
    say(f"Model:  {model_path}\nPlot:   {folder / 'rollout.png'}\nReport: {folder / 'report.html'}")


def _without_ros(model_path: Path) -> tuple[Recording, Any]:
    settings = Settings(inputs_are_forces=PLANT.position_names)
    model = train([record(PLANT, LEARNING, **SIMULATION)], settings, source=SOURCE, progress=say)
    model.save(model_path)
    say(summary(model))
    unseen = record(PLANT, TESTING + HORIZON + 1, seed=1, **SIMULATION)
    (segment,) = unseen.segments
    start = start_from(model, segment.between(0, TESTING))
    return unseen, forecast(model, start, segment.input_time, segment.inputs, TESTING + HORIZON)


def _truth(recording: Recording, time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The measured positions at `time`, and the energy that the simulated pendulum had."""
    segments = recording.segments
    whole = dataclasses.replace(
        segments[0],
        time=np.concatenate([segment.time for segment in segments]),
        positions=np.concatenate([segment.positions for segment in segments]),
    )
    positions, h = whole.positions_at(time), 0.025
    velocities = (whole.positions_at(time + h) - whole.positions_at(time - h)) / (2 * h)
    return positions, PLANT.energy(np.hstack([positions, velocities]))


def _plot(predicted: Any, measured: np.ndarray, true_energy: np.ndarray) -> bytes:
    time = predicted.time - predicted.time[0]
    labels = [f"{name} (rad)" for name in PLANT.position_names] + ["energy (J)"]
    # The zero of an energy is a convention, so the two are matched at the end.
    truths = [*measured.T, true_energy + predicted.energy[-1] - true_energy[-1]]
    means, stds = [*predicted.positions.T, predicted.energy], [*predicted.std.T, predicted.energy_std]
    figure = Figure(figsize=(8, 6), layout="constrained")
    rows = figure.subplots(len(labels), sharex=True)
    for axes, label, truth, mean, std in zip(rows, labels, truths, means, stds, strict=True):
        band = BAND_90 * std
        axes.fill_between(time, mean - band, mean + band, alpha=0.25, lw=0, label="90% band")
        axes.plot(time, mean, label="predicted")
        axes.plot(time, truth, "k--", lw=1, label="what the pendulum did")
        axes.set_ylabel(label)
    rows[0].set_title("A simulated double pendulum, predicted open loop by the learned model")
    rows[-1].set_xlabel("time (s)")
    rows[-1].legend()
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()
