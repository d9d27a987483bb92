"""One `inputs_for` at six joints beside Pinocchio's `rnea`, both called from Python."""

import timeit

import numpy as np
import pinocchio

from lgp_ros import Settings, train
from testbed import urdf_arms


def main():
    urdf = urdf_arms.urdf(6)
    recording, truth = urdf_arms.record(urdf_arms.plant(urdf), 15, 0)
    model, robot = train([recording], Settings(urdf=urdf)), pinocchio.buildModelFromXML(urdf)
    data, (q, v, a, _) = robot.createData(), truth[:, 500].copy()
    calls = (lambda: model.inputs_for(q, v, a), lambda: pinocchio.rnea(robot, data, q, v, a))
    # Taking turns, so that both see the same machine.
    ours, theirs = 1e5 * np.median(
        [[timeit.timeit(call, number=10) for call in calls] for _ in range(2000)], axis=0
    )
    print(f"inputs_for {ours:.1f} us, rnea {theirs:.2f} us, ratio {ours / theirs:.1f}")


if __name__ == "__main__":
    main()
