"""Default training on random serial mechanisms: rollouts of 5 s, inverse dynamics, and time."""

import argparse
import resource
import time

import numpy as np

from lgp_ros import evaluate, train
from testbed import mechanisms


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.chains", description=__doc__)
    parser.add_argument("joints", type=int)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(130, 140))
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        robot = mechanisms.mechanism(arguments.joints, seed)
        training, (test, truth) = mechanisms.record(robot, 60, 0)[0], mechanisms.record(robot, 20, 1)
        began = time.monotonic(), time.process_time()
        model = train([training])
        wall, cpu = time.monotonic() - began[0], time.process_time() - began[1]
        result, inputs = evaluate(model, [test]), test.segments[0].inputs
        shares = np.sqrt(np.mean((model.inputs_for(*truth) - inputs) ** 2, axis=0)) / inputs.std(axis=0)
        print(
            f"seed {seed}: {model.info['chosen']['shape']}, error {result.score:.4f} "
            f"({result.failed.sum()} failed; linear {result.linear_errors.mean():.2g}), "
            f"worst input {shares.max():.1%}, band {result.coverage:.0%}, {wall:.0f} s ({cpu:.0f} s of CPU), "
            f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB at most so far",
            flush=True,
        )


if __name__ == "__main__":
    main()
