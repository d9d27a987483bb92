"""Each input's error over its spread, beside least squares with the same URDF, and the time to train."""

import argparse
import time

import numpy as np

from lgp_ros import Settings, train
from testbed import real_data, under_feedback, urdf_arms


def compare(name, urdf, training, test, for_peer=None, truth=None):
    began = time.monotonic(), time.process_time()
    model = train(training, Settings(urdf=urdf))
    cpu = time.process_time() - began[1]
    print(f"{name}: trained in {time.monotonic() - began[0]:.0f} s ({cpu:.0f} s of CPU)")
    peer = under_feedback.with_the_urdf(for_peer or training, urdf)
    rivals = {"ours": model.inputs_for, "least squares": peer} | ({"the true robot": truth} if truth else {})
    for label, inputs_for in rivals.items():
        errors = under_feedback.input_errors(inputs_for, test)
        print(f"  {label}: {np.round(errors, 3)}, mean {errors.mean():.3f}", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.arms.inputs", description=__doc__)
    parser.add_argument("--joints", type=int, nargs="*", default=[6, 7])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(10, 13))
    parser.add_argument("--arms", type=int, default=1, help="on one base")
    arguments = parser.parse_args()
    for joints in arguments.joints:
        for seed in arguments.seeds:
            robot = urdf_arms.plant(urdf_arms.urdf(joints, seed, arms=arguments.arms))
            training, test = ([urdf_arms.record(robot, 15, run)[0]] for run in (0, 1))
            urdf = urdf_arms.urdf(joints, seed, off=0.3, arms=arguments.arms)
            compare(
                f"{robot.nv} joints, seed {seed}", urdf, training, test, truth=urdf_arms.true_inputs(robot)
            )
    ((training, _),), urdf = real_data.folds("tx40"), real_data.paths("tx40", "robot.urdf")[0].read_text()
    whole, test = (
        [*map(under_feedback.whole_file, real_data.paths("tx40", f"{kind}*.csv"))]
        for kind in ("train", "test")
    )
    compare("tx40", urdf, training, test, whole)


if __name__ == "__main__":
    main()
