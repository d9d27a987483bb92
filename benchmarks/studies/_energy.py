"""Long rollouts, and the shape of the learned energy."""

import numpy as np
from scipy.signal import argrelmin

from benchmarks.studies._plots import draw, panels
from lgp_ros.simulation import make_plant
from testbed.experiment import Experiment


def conservative(report, quick):
    """The true energy along 30 s predictions of a pendulum without friction or torque, over its start."""
    experiment = Experiment(make_plant("pendulum", damping=0.0), forced=False)
    starts = np.stack([np.linspace(0.3, 1.3, 6), np.zeros(6)], axis=1)
    test = experiment.follow(starts, np.zeros((6, 601, 1)))
    time = experiment.dt * np.arange(600)
    figure, ((angles, energies),) = panels(1, 2)
    for name in ("truth", "standard GP", "continuous", "discrete"):
        path = test.positions[:, 2:]
        if name != "truth":
            path = test.predicted_by(experiment.learn(name, 50 if quick else 300))
        energy = experiment.true_energy(path) / experiment.plant.energy(starts)[:, None]
        # A window, so that the ripple of a part of a swing is not read as drift.
        window = np.hanning(200) / np.hanning(200).sum()
        drift = np.abs(energy[:, -200:] @ window - energy[:, :200] @ window)
        error = np.sqrt(np.mean((path - test.positions[:, 2:]) ** 2, axis=(1, 2))).mean()
        report(model=name, largest_drift=drift.max(), largest_range=np.ptp(energy, axis=1).max(), rmse=error)
        draw(angles, time[-100:], path[-1, -100:, 0], name)
        draw(energies, time[1:], energy[-1], name, linewidth=0.8)
    angles.set(xlabel="time (s)", ylabel="angle (rad)")
    energies.set(xlabel="time (s)", ylabel="energy over its start")
    return figure


def oscillator(report, quick):
    """The two wells of the oscillator, and which of them 50 unforced rollouts of 40 s end in."""
    experiment = Experiment(make_plant("oscillator"), reach=6.0)
    test, grid = experiment.paths(steps=800, amplitude=0.0), np.linspace(-5, 5, 2001)[:, None]
    time = experiment.dt * np.arange(800)
    figure, ((potentials, paths),) = panels(1, 2)
    for name in ("truth", "standard GP", "continuous", "generic"):
        path, potential = test.positions[:, 2:], experiment.plant.energy(np.hstack([grid, 0 * grid]))
        if name != "truth":
            learned = experiment.learn(name, 100 if quick else 500)
            path = test.predicted_by(learned)
            same_well = np.sum(path[:, -1] * test.positions[:, -1] > 0)
            report(model=name, same_well=same_well, **test.figures(learned))
            potential = None if name == "standard GP" else learned.energy(grid, 0 * grid).mean
        if potential is not None:
            report(model=name, wells=grid[argrelmin(potential)].ravel().round(3))
            draw(potentials, grid, (potential - potential[1000]) / np.ptp(potential), name)
        draw(paths, time, path[0, :, 0], name)
    potentials.set(xlabel="position", ylabel="energy at rest (scaled)")
    paths.set(xlabel="time (s)", ylabel="position")
    return figure
