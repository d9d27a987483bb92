"""Recordings, trained as `lgp train` does and scored as `lgp evaluate` does: rollouts of 5 s."""

import dataclasses
from collections import defaultdict

import numpy as np

from benchmarks.studies._plots import draw, panels
from lgp_ros.simulation import make_plant, record
from lgp_ros.training import Settings, evaluate, train
from testbed.real_data import folds
from testbed.standard_gp import standard_gp_beside

METHODS = ("continuous", "discrete")


def pendulum(report, quick):
    """RMSE in rad on double_pendulum at a step of 0.06 s, leaving out each run in turn."""
    figure, ((*joints, energies),) = panels(1, 3)
    errors, failed = defaultdict(list), defaultdict(int)
    for fold, (training, test) in enumerate(folds("double_pendulum")[: 1 if quick else None]):
        for method in METHODS[: 1 if quick else None]:
            model = train(training, _settings(quick, method=method, dt=0.06))
            results = {method: evaluate(model, test)}
            paths = {method: results[method].predicted}
            if method == "continuous":
                results["continuous at 0.1 s"] = evaluate(dataclasses.replace(model, dt=0.1), test)
                peer, paths["standard GP"] = standard_gp_beside(model, results[method], training, test)
                errors["standard GP"].append(peer.mean())
                errors["linear"].append(results[method].linear_errors.mean())
                paths["truth"] = results[method].measured
            for name, result in results.items():
                errors[name].append(result.score)
                failed[name] += result.failed.sum()
            report(fold=fold, model=method, score=results[method].score, failed=results[method].failed.sum())
            if fold == 0:
                _draw_paths(joints, model, results[method].time, paths)
                released = model.rollout([0.8, 0.4], [0.8, 0.4], np.zeros((80, 2))).energy
                report(model=method, largest_energy_rise_without_torque=_largest_rise(released))
                draw(energies, model.dt * np.arange(80), released / released[0], method)
    for name, scores in errors.items():
        report(model=name, score=np.mean(scores), failed=failed.get(name, "-"), folds=np.round(scores, 3))
    energies.set(title="released without torque", xlabel="time (s)", ylabel="learned energy over its start")
    return figure


def swing(report, quick):
    """RMSE in rad on free_swing, and the learned energy along its rollouts."""
    ((training, test),) = folds("free_swing")
    figure, ((*joints, energies),) = panels(1, 3)
    for method in METHODS[: 1 if quick else None]:
        model, result = _beside_standard_gp(report, "free_swing", method, training, test, quick, joints)
        share = result.energy / result.energy[:, :1]
        report(
            model=method, energy_left=share[:, -1].round(3), largest_energy_rise=_largest_rise(result.energy)
        )
        draw(energies, model.dt * np.arange(share.shape[1]), share[0], method)
    energies.set(xlabel="time (s)", ylabel="learned energy over its start")
    return figure


def soft(report, quick):
    """RMSE on soft robots, in their own units, and its ratio to the standard GP's at the same step."""
    plant = make_plant("soft_segment")
    simulated = [
        [record(plant, time, amplitude=0.9, noise=2e-5, seed=seed)] for seed, time in enumerate((60, 30))
    ]
    systems = {"segment": (simulated, {"dt": 0.04} if quick else {})}
    if not quick:
        systems = {"soft_trunk": (folds("soft_trunk")[0], {}), **systems}
    figure, rows = panels(len(systems), 2)
    for (name, ((training, test), options)), row in zip(systems.items(), rows, strict=True):
        for method in METHODS[: 1 if quick else None]:
            model, _ = _beside_standard_gp(report, name, method, training, test, quick, row, **options)
            if method == "continuous":
                doubled = evaluate(dataclasses.replace(model, dt=2 * model.dt), test)
                report(
                    data=name,
                    model="continuous at twice the step",
                    score=doubled.score,
                    failed=doubled.failed.sum(),
                )
        row[0].set(title=name)
    return figure


def defaults(report, quick):
    """RMSE in rad on every second run of double_pendulum, with the paper's kernel and its normalisation."""
    figure, ((panel,),) = panels(1, 1)
    for kernel, normalization in (("physics", "paper"), ("physics", "mass")):
        settings = _settings(quick, method="continuous", dt=0.06, kernel=kernel, normalization=normalization)
        results = [
            evaluate(train(training, settings), test)
            for training, test in folds("double_pendulum")[:: 8 if quick else 2]
        ]
        scores, failed = [result.score for result in results], sum(result.failed.sum() for result in results)
        report(
            kernel=kernel,
            normalization=normalization,
            score=np.mean(scores),
            failed=failed,
            folds=np.round(scores, 3),
        )
        panel.plot(scores, "o", label=f"normalization {normalization}")
    panel.set(xlabel="run left out", ylabel="RMSE (rad)", yscale="log", xticks=range(len(scores)))
    panel.legend()
    return figure


def _beside_standard_gp(report, name, method, training, test, quick, row, **options):
    model = train(training, _settings(quick, method=method, **options))
    result = evaluate(model, test)
    peer, peer_paths = standard_gp_beside(
        model, result, training, test, model.info["settings"]["max_triplets"]
    )
    report(
        data=name,
        model=method,
        dt=model.dt,
        score=result.score,
        failed=result.failed.sum(),
        standard_gp=peer.mean(),
        ratio=result.score / peer.mean(),
        linear=result.linear_errors.mean(),
        coverage=result.coverage,
    )
    others = {"standard GP": peer_paths, "truth": result.measured} if method == METHODS[0] else {}
    _draw_paths(row, model, result.time, {method: result.predicted, **others})
    return model, result


def _draw_paths(row, model, time, paths):
    for index, panel in enumerate(row):
        for name, positions in paths.items():
            draw(panel, time[0], positions[0, :, index], name)
        panel.set(xlabel="time (s)", ylabel=model.position_names[index])


def _largest_rise(energy):
    """The most that the energy ever climbs above its lowest value so far, as a share of its start."""
    return np.max((energy - np.minimum.accumulate(energy, axis=-1)) / energy[..., :1])


def _settings(quick, **options):
    return Settings(max_triplets=60 if quick else 300, **options)
