"""Training on calm motion and testing on livelier, beside the best linear ARX with the test in view."""

import argparse

import numpy as np

from benchmarks.accuracy import _peers as peers
from lgp_ros import evaluate, train
from lgp_ros.simulation import Pendulum, record
from testbed import mechanisms, real_data

LIVELIER = 1.4


def real_pendulum(_):
    runs = real_data.read("double_pendulum", "sine_*.csv")
    runs.sort(key=lambda run: run.segments[0].positions.var(axis=0).sum())
    return runs[:5], runs[5:]


def simulated_pendulum(seed):
    plant, amplitude = Pendulum(links=2), 0.5
    return tuple(
        [record(plant, seconds, amplitude=size, noise=1e-3, seed=2 * seed + index)]
        for index, (seconds, size) in enumerate([(60, amplitude), (30, LIVELIER * amplitude)])
    )


def mechanism(seed):
    robot = mechanisms.mechanism(3, seed)
    return [mechanisms.record(robot, 60, 0, 1 / LIVELIER)[0]], [mechanisms.record(robot, 20, 1)[0]]


def reach(recordings):
    return max(
        np.abs(part.positions - part.positions[0]).max() for one in recordings for part in one.segments
    )


def main():
    cases = {case.__name__: case for case in (real_pendulum, simulated_pendulum, mechanism)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.beyond", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102])
    arguments = parser.parse_args()
    for name in arguments.cases:
        for seed in arguments.seeds[: 1 if name == "real_pendulum" else None]:
            calm, lively = cases[name](seed)
            model = train(calm)
            result, seen = evaluate(model, lively), evaluate(model, calm)
            arx = min(errors.mean() for errors in peers.arx(model, calm, lively, 5.0).values())
            outside = model.novelty(result.measured, np.gradient(result.measured, model.dt, axis=1)) > 1
            print(
                f"{name} {seed}, {reach(lively) / reach(calm):.2f} times as far, "
                f"{outside.mean():.0%} outside: "
                f"error {result.score:.3g} (worst {result.errors.max():.3g}, {result.failed.sum()} failed), "
                f"ARX {arx:.3g}; the band holds {result.coverage:.0%}, and is "
                f"{np.nanmean(result.std) / np.nanmean(seen.std):.1f} times as wide; {model.info['chosen']}",
                flush=True,
            )


if __name__ == "__main__":
    main()
