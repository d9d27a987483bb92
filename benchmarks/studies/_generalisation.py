"""Predictions at steps and inputs that training never saw."""

import numpy as np

from benchmarks.studies._plots import draw, panels
from lgp_ros.simulation import make_plant
from testbed.experiment import Experiment


def steps(report, quick):
    """RMSE in rad over 20 steps of a single pendulum, by training step and prediction step."""
    plant, count = make_plant("pendulum"), 50 if quick else 200
    lengths = [0.01, 0.05] if quick else [0.005, 0.01, 0.02, 0.05, 0.1]
    tests = {dt: Experiment(plant, dt).paths() for dt in lengths}
    figure, ((same, other),) = panels(1, 2, sharey=True)
    for name in ("standard GP", "continuous", "discrete"):
        learned = {dt: Experiment(plant, dt).learn(name, count) for dt in lengths}
        # A discrete model refuses another step; the standard GP has no notion of one.
        for panel in (same,) if name == "discrete" else (same, other):
            means = []
            for dt in lengths:
                trained = dt if panel is same else 0.01
                figures = tests[dt].figures(learned[trained])
                report(model=name, trained=trained, predicted=dt, **figures)
                means.append(figures["mean"])
            draw(panel, lengths, means, name, marker="o")
    same.set(
        title="trained at the same step",
        xlabel="step (s)",
        ylabel="mean RMSE (rad)",
        xscale="log",
        yscale="log",
    )
    other.set(title="trained at 0.01 s", xlabel="step (s)", xscale="log")
    return figure


def outside(report, quick):
    """RMSE in rad over 5 s of a single pendulum, with torques inside and up to 8 times the training range."""
    experiment = Experiment(make_plant("pendulum"))
    tests = {amplitude: experiment.paths(steps=100, amplitude=amplitude) for amplitude in (1, 8)}
    states = np.random.default_rng(0).uniform(-1, 1, (400, 2)) * [3.0, 3.5]
    figure, ((*paths, energies),) = panels(1, 3)
    time = experiment.dt * np.arange(100)
    for name in ("standard GP", "generic", "mixed", "continuous"):
        learned = experiment.learn(name, 50 if quick else 300)
        for (amplitude, test), panel in zip(tests.items(), paths, strict=True):
            report(model=name, amplitude=amplitude, **test.figures(learned))
            draw(panel, time, test.predicted_by(learned)[0, :, 0], name)
        if name != "standard GP":
            true, energy = experiment.plant.energy(states), learned.energy(states[:, :1], states[:, 1:]).mean
            report(
                model=name,
                energy_unit=learned.energy_unit,
                energy_correlation=np.corrcoef(true, energy)[0, 1],
            )
            draw(energies, true, energy / energy.std(), name, marker=".", linestyle="")
    for (amplitude, test), panel in zip(tests.items(), paths, strict=True):
        draw(panel, time, test.positions[0, 2:, 0], "truth")
        panel.set(title=f"torques up to {amplitude} N m", xlabel="time (s)", ylabel="angle (rad)")
    energies.set(xlabel="true energy (J)", ylabel="learned energy (standardised)")
    return figure
