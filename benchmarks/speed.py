"""Rollouts of 20 steps of the real double pendulum's model, beside MuJoCo's RK4 on a two-link model."""

import argparse
import time

import mujoco
import numpy as np
from mujoco import rollout

from benchmarks import real_data
from lgp_ros import load, train
from lgp_ros.training._trials import make_trials

STEPS = 20
# Links like the real pendulum's. It has no dry friction, which would cost MuJoCo a constraint solve.
TWO_LINKS = """
<mujoco>
  <option timestep="{dt}" integrator="RK4"><flag contact="disable"/></option>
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


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--model", help="a model of double_pendulum; default: train one")
    path, runs = parser.parse_args().model, real_data.read("double_pendulum", "sine_*.csv")
    model = load(path) if path else train(runs)
    starts = [(run.segments[0], time) for run in runs for time in np.linspace(0.5, 8, 128)]
    cases = make_trials(model.timing(), starts, STEPS * model.dt)
    states = np.column_stack(
        [np.zeros(len(starts)), cases.q_now, (cases.q_now - cases.q_previous) / model.dt]
    )
    physics = mujoco.MjModel.from_xml_string(TWO_LINKS.format(dt=model.dt))

    for label, rows, threads, rounds in (
        ("1 rollout", lambda turn: turn, 1, 1023),
        ("1,024 rollouts", lambda _: slice(None), 2, 40),
    ):
        data = [mujoco.MjData(physics) for _ in range(threads)]
        with rollout.Rollout(nthread=threads if threads > 1 else 0) as pool:

            def ours(turn, rows=rows):
                pick = rows(turn)
                assert model.rollout(
                    cases.q_previous[pick], cases.q_now[pick], cases.inputs[pick]
                ).converged.all()

            def theirs(turn, rows=rows, data=data, pool=pool):
                pool.rollout(physics, data, states[rows(turn)], cases.inputs[rows(turn)])

            lgp, peer = medians([ours, theirs], rounds)
        print(
            f"{label}, step {model.dt:g} s: {lgp:.3g} ms; "
            f"MuJoCo on {threads} thread(s) {peer:.3g} ms; ratio {lgp / peer:.2f}"
        )


if __name__ == "__main__":
    main()
