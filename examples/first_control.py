"""Record, train, check and control a simulated pneumatic finger. It needs no robot and no ROS.

python examples/first_control.py
"""

import numpy as np

import lgp_ros
from lgp_ros.planning import Controller, Reference
from lgp_ros.simulation import SoftFinger, record

TICK = 0.02
finger = SoftFinger()
times = np.arange(0, 8, TICK)
wanted = 0.6 - 0.4 * np.cos(2 * times)


def tracking_error(control):
    """The RMS error in rad under `control(time, positions)`, once the finger has caught up."""
    random, state, bends = np.random.default_rng(0), finger.rest(), []
    for time in times:
        bends.append(finger.positions(state)[0])
        state = finger.step(state, control(time, finger.positions(state) + random.normal(0, 1e-3)), TICK)
    return np.sqrt(np.mean((bends - wanted)[times > 2] ** 2))


def pi_control():
    """What one would do without a model: the pressure for the bend that comes 0.3 s later, and PI."""
    integral = 0.0

    def control(time, positions):
        nonlocal integral
        goal = np.interp(time, times, wanted)
        integral += (goal - positions[0]) * TICK
        return np.clip(
            [67 * np.interp(time + 0.3, times, wanted) + 30 * (goal - positions[0]) + 100 * integral], 0, 100
        )

    return control


# Record: a minute of varied pressures, and another run to check on.
training, unseen = (record(finger, 60, amplitude=0.9, noise=1e-3, seed=seed) for seed in (1, 2))

# Train. Naming the step and the memory only saves the time of searching for them.
model = lgp_ros.train([training], lgp_ros.Settings(dt=0.04, memory="lag,backlash,creep"))
model.save("finger.lgp")

# Check.
evaluation = lgp_ros.evaluate(model, [unseen], horizon=2.0)
print(f"prediction over 2 s: {evaluation.score:.4f} rad")

# Control.
controller = Controller(model, input_min=0, input_max=100, safe_command=0, control_rate=1 / TICK)
controller.follow(Reference(times, wanted))
print(f"tracking with the model: {tracking_error(controller.command):.4f} rad")
print(f"tracking with a PI controller: {tracking_error(pi_control()):.4f} rad")
