"""Servo arms, markers, late inputs and wheels on default settings, beside the best linear filter."""

import argparse
import time

import numpy as np

from lgp_ros import evaluate, train
from testbed import misleading, real_data, servo_arm, soft_arm


def report(name, training, test, horizon=2.0, tip=None):
    """Prints the scores. With `tip`, they are of those columns alone."""
    began = time.process_time()
    model = train(training)
    seconds, result = time.process_time() - began, evaluate(model, test, horizon)
    ours, theirs = (
        np.sqrt(np.mean((one - result.measured)[..., tip or slice(None)] ** 2, axis=(1, 2))).mean()
        for one in (result.predicted, result.filtered)
    )
    chosen = model.info["chosen"]
    print(
        f"{name}: {ours:.3g} ({result.failed.sum()} failed, band {result.coverage:.0%}) "
        f"in {seconds:.0f} CPU s; {result.filter_name} {theirs:.3g}; {chosen['shape']} {chosen['parts']} on "
        f"{len(model.frame.inner.position_names)} coordinates, step {model.dt:g} s",
        flush=True,
    )


def servos():
    for name, options in {
        "PID": {},
        "PD, half the gain, 30 ms late": {"integral": 0, "gain": 0.5, "latency": 3},
    }.items():
        runs = (
            [servo_arm.record(servo_arm.ServoArm(seed, **options), seconds)]
            for seed, seconds in enumerate((60, 30))
        )
        report(f"servo arm, {name}", *runs)


def markers():
    for name, columns, tip in (("its tip", soft_arm.TIP, None), ("nine coordinates", slice(None), [6, 7])):
        runs = (
            [soft_arm.record(soft_arm.SoftArm(seed), seconds, columns)]
            for seed, seconds in enumerate((60, 30))
        )
        report(f"soft arm, {name}", *runs, tip=tip)


def trunk():
    report("real trunk, nine coordinates", *real_data.folds("soft_trunk_nine")[0], horizon=5.0, tip=[6, 8])


def timing():
    for case in (
        misleading.late_gripper,
        misleading.action_beside_next_observation,
        misleading.wheel_keeps_turning,
    ):
        report(case.__name__, case().training(), case().testing())


def main():
    cases = {case.__name__: case for case in (servos, markers, trunk, timing)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.everyday", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    for name in parser.parse_args().cases:
        cases[name]()


if __name__ == "__main__":
    main()
