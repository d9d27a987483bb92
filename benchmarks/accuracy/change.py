"""A model updated from 20 s of a changed robot, beside the old one and one trained on 100 s of it."""

import argparse
import dataclasses
import time

import mujoco

from lgp_ros import evaluate, train, update
from lgp_ros.simulation import SoftFinger, record
from testbed import mechanisms, real_data


def between(recording, start, end):
    (segment,) = recording.segments
    first = segment.time[0]
    return [dataclasses.replace(recording, segments=(segment.between(first + start, first + end),))]


def trunk():
    """300 g at the tip. The test is the last 50 s of that run."""
    (loaded,) = real_data.read("soft_trunk", "payload_300g.csv")
    return real_data.read("soft_trunk", "train.csv"), loaded, between(loaded, 100, 150)


def finger():
    """A valve that has grown slow, and more play."""
    worn = SoftFinger(fill_time=0.25, play=12.0)
    cases = ((SoftFinger(), 60), (worn, 100), (worn, 40))
    runs = [record(*case, amplitude=0.9, noise=1e-3, seed=seed) for seed, case in enumerate(cases)]
    return runs[:1], runs[1], runs[2:]


def mechanism():
    """Three joints, and the last link's mass doubles."""
    robot = mechanisms.mechanism(3, 100)
    before = mechanisms.record(robot, 60, 0)[0]
    robot.body_mass[-1] *= 2
    mujoco.mj_setConst(robot, mujoco.MjData(robot))
    return [before], mechanisms.record(robot, 100, 1)[0], [mechanisms.record(robot, 30, 2)[0]]


def main():
    cases = {case.__name__: case for case in (trunk, finger, mechanism)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.change", description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=cases, default=list(cases))
    for name in parser.parse_args().cases:
        before, after, test = cases[name]()
        old, began = train(before), time.monotonic()
        updated = update(old, between(after, 0, 20))
        seconds = time.monotonic() - began
        stale, quick, full = (evaluate(one, test) for one in (old, updated, train(between(after, 0, 100))))
        print(
            f"{name}: old {stale.score:.3g}; updated in {seconds:.1f} s {quick.score:.3g} "
            f"({quick.failed.sum()} failed, band {quick.coverage:.0%}); trained anew {full.score:.3g}; "
            f"ratio {quick.score / full.score:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
