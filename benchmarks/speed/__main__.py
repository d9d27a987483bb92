"""Rollouts of 20 steps through `model.rollout`, beside MuJoCo's RK4 with the same step and threads."""

import argparse
import time

import mujoco
import numpy as np
from mujoco import rollout

from lgp_ros.training._trials import make_trials
from testbed import models

STEPS = 20
# Links like the real pendulum's. It has no dry friction, which would cost MuJoCo a constraint solve.
TWO_LINKS = """
<mujoco>
  <option integrator="RK4"><flag contact="disable"/></option>
  <worldbody><body>
    <joint name="a" axis="0 1 0" damping="0.01"/>
    <inertial pos="0 0 -0.2" mass="0.52" diaginertia="0.011 0.011 0.011"/>
    <body pos="0 0 -0.2">
      <joint name="b" axis="0 1 0" damping="0.01"/>
      <inertial pos="0 0 -0.256" mass="0.63" diaginertia="0.01 0.01 0.01"/>
    </body>
  </body></worldbody>
  <actuator><motor joint="a"/><motor joint="b"/></actuator>
</mujoco>
"""


def medians(functions, rounds):
    """Taking turns, so that both see the same machine."""
    times = np.empty((rounds + 1, len(functions)))
    for turn in range(rounds + 1):
        for index, function in enumerate(functions):
            began = time.perf_counter()
            function(turn)
            times[turn, index] = time.perf_counter() - began
    return 1e3 * np.median(times[1:], axis=0)


def compare(name, folder):
    model, runs = models.trained(name, folder)
    # The trunk has no true model, so it stands beside the two links.
    physics = models.arm() if name == "arm" else mujoco.MjModel.from_xml_string(TWO_LINKS)
    physics.opt.timestep = model.dt
    starts = [
        (segment, time)
        for (segment,) in (run.segments for run in runs)
        for time in np.linspace(segment.time[0] + 0.5, segment.time[-1] - 2, 1024 // len(runs))
    ]
    cases = make_trials(model.timing(), starts, STEPS * model.dt)
    states = np.column_stack(
        [np.zeros(len(starts)), cases.q_now, (cases.q_now - cases.q_previous) / model.dt]
    )
    controls = cases.inputs if name != "trunk" else np.zeros((len(starts), STEPS, 2))

    def ours(pick):
        out = model.rollout(cases.q_previous[pick], cases.q_now[pick], cases.inputs[pick])
        assert out.converged.all()
        return out

    for label, rows, threads, rounds in (
        ("1", lambda turn: turn, 1, 1023),
        ("1,024", lambda _: slice(None), 2, 30),
    ):
        data = [mujoco.MjData(physics) for _ in range(threads)]
        with rollout.Rollout(nthread=threads if threads > 1 else 0) as pool:

            def theirs(turn, rows=rows, data=data, pool=pool):
                pool.rollout(physics, data, states[rows(turn)], controls[rows(turn)])

            lgp, peer = medians([lambda turn, rows=rows: ours(rows(turn)), theirs], rounds)
        (with_std,) = medians([lambda turn, rows=rows: ours(rows(turn)).std], rounds // 10)
        print(
            f"| {name} | {label} | {lgp:.3g} | {peer:.3g} | {lgp / peer:.3f} | {with_std / lgp:.0f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--robots", nargs="+", choices=models.ROBOTS, default=models.ROBOTS)
    models.add_folder(parser)
    arguments = parser.parse_args()
    print("| robot | rollouts | ms | MuJoCo, ms | ratio | with std, times as long |\n" + "|---" * 6 + "|")
    for name in arguments.robots:
        compare(name, arguments.models)


if __name__ == "__main__":
    main()
