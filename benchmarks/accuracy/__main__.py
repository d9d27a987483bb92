"""Errors and calibration on real recordings and simulated soft robots, beside peers; and energy in joules."""

import argparse
import time

import numpy as np

from benchmarks.accuracy import _memory_peers as memory_peers
from benchmarks.accuracy import _peers as peers
from lgp_ros import Settings, evaluate, train
from lgp_ros.simulation import Pendulum, record
from testbed import real_data, soft_robots

PEERS = {peer.__name__: peer for peer in (peers.arx, peers.sindy, memory_peers.hammerstein, memory_peers.gru)}


def log_loss(errors, std):
    return np.mean(np.log(2 * np.pi * std**2) + (errors / std) ** 2) / 2


def compare(name, settings, chosen_peers):
    forms = set()
    results, others, seconds = [], {PEERS[peer]: [] for peer in chosen_peers}, 0.0
    horizon = real_data.HORIZONS.get(name, 5.0)
    for training, test in (soft_robots if name in soft_robots.DESIGNS else real_data).folds(name):
        began = time.monotonic()
        model = train(training, settings)
        seconds += time.monotonic() - began
        forms.add((model.info["chosen"].get("shape"), *model.info["chosen"].get("parts", ())))
        results.append(evaluate(model, test, horizon))
        print(
            f"  {results[-1].score:.4g}: step {model.dt:g}, delay {model.delay:g}, {model.info['chosen']}",
            flush=True,
        )
        for peer, found in others.items():
            found.append(peer(model, training, test, horizon))

    scores = np.concatenate([result.errors for result in results])
    errors = [result.predicted - result.measured for result in results]
    # Runs differ in their step, so each is averaged on its own first.
    width = np.sqrt(np.mean([np.mean(error**2, axis=(0, 1)) for error in errors], axis=0))
    loss = np.mean([log_loss(error, result.std) for error, result in zip(errors, results, strict=True)])
    failed = sum(result.failed.sum() for result in results)
    print(
        f"{name}: score {scores.mean():.4g}, {failed} of {len(scores)} "
        f"rollouts failed, {seconds / len(results):.0f} s for each training, "
        f"{len(forms)} different forms\n"
        f"  90% band holds {np.mean([result.coverage for result in results]):.1%}; log loss "
        f"{loss:.3f}, "
        f"best constant width {np.mean([log_loss(error, width) for error in errors]):.3f}"
    )
    for peer, found in others.items():
        if len(found[0]) == 1:  # it has chosen for itself, in each fold
            found = [{next(iter(found[0])): errors} for fold in found for errors in fold.values()]
        means = {option: np.concatenate([fold[option] for fold in found]).mean() for option in found[0]}
        best = min(means, key=means.get)
        print(
            f"  {peer.__name__} {means[best]:.4g} ({best}); ours is {scores.mean() / means[best]:.2f} of it",
            flush=True,
        )


def energy():
    plant = Pendulum(links=2)
    model = train([record(plant, 60, noise=1e-3, seed=0)], Settings(inputs_are_forces=True))
    segment = record(plant, 30, rate=500, seed=1).segments[0]
    states = np.hstack([segment.positions, np.gradient(segment.positions, segment.time, axis=0)])
    truth = plant.energy(states) - plant.energy(np.append(model.frame.position_centre, [0, 0]))
    at_states = model.energy(states[:, :2], states[:, 2:]).mean - truth
    test = evaluate(model, [record(plant, 30, rate=500, seed=1)])
    span = np.ptp(truth)
    along = test.energy - np.interp(test.time, segment.time, truth)
    print(
        f"energy: true range {span:.3g} J; largest error {np.abs(at_states).max() / span:.1%} of it "
        f"at true states, {np.abs(along).max() / span:.1%} along rollouts of step {model.dt:g} s"
    )


def main():
    elsewhere = ("swing_ups", "kr300", "soft_trunk_nine")  # in `feedback` and `everyday`
    by_rollouts = [name for name in real_data.SETS if name not in elsewhere]
    names = [*by_rollouts, *soft_robots.DESIGNS, "energy"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument("--method", default="sparse")
    parser.add_argument("--dt", type=float, default=0.0)
    parser.add_argument("--memory", default="auto")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(names):
        parser.error(f"no set is called {', '.join(sorted(unknown))}")
    for name in arguments.sets or names:
        if name == "energy":
            energy()
        else:
            settings = Settings(method=arguments.method, dt=arguments.dt, memory=arguments.memory)
            compare(name, settings, arguments.peers)


if __name__ == "__main__":
    main()
