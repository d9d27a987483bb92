"""What speed buys: the candidates that MPPI can try in each tick of 20 ms, and how well it then tracks.

The double pendulum follows two sines in simulated time, with its rollouts in native code and in JAX.
"""

import os
import time

import numpy as np

import lgp_ros
from lgp_ros.planning import Mppi, MppiSettings, Reference, Start
from lgp_ros.simulation import Pendulum, record
from testbed.control_loop import PERIOD, control

PLANT, SECONDS = Pendulum(links=2), 8.0
TIMES = np.arange(0, SECONDS + 2, PERIOD)
REFERENCE = Reference(TIMES, 0.35 * np.sin(np.outer(TIMES, [2.0, 3.1])) * np.minimum(TIMES, 1)[:, None])


def planner(model, samples, seed=0):
    low, high = PLANT.input_range
    return Mppi(model, MppiSettings(input_min=tuple(low), input_max=tuple(high), samples=samples), seed)


def plan_time(model, samples):
    start, one, times = (
        Start(2.0, *np.zeros((2, 2)), np.zeros((model.history, 2))),
        planner(model, samples),
        [],
    )
    for _ in range(21):
        began = time.perf_counter()
        one.plan(start, REFERENCE)
        times.append(time.perf_counter() - began)
    return np.median(times)


def tracking_error(model, samples, seed):
    times, positions, _ = control(PLANT, model, planner(model, samples, seed), REFERENCE, SECONDS, noise=1e-4)
    return np.sqrt(np.mean((positions - REFERENCE.at(times, np.zeros(2, bool)))[times > 2] ** 2))


def main():
    content = lgp_ros.train([record(PLANT, 60, noise=1e-4)], lgp_ros.Settings(dt=PERIOD)).to_bytes()
    for backend in ("jax", "native"):
        os.environ["LGP_BACKEND"] = backend
        model, samples = lgp_ros.loads(content), 8
        while plan_time(model, more := samples + max(8, samples // 64 * 8)) < PERIOD:
            samples = more
        error = np.mean([tracking_error(model, samples, seed) for seed in range(2)])
        print(
            f"{backend}: {samples} candidates in a tick, and then {error:.2g} rad RMS; "
            f"256 take {1e3 * plan_time(model, 256):.1f} ms",
            flush=True,
        )


if __name__ == "__main__":
    main()
