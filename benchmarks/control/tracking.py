"""The soft arm and the servo arm in lock-step at 100 Hz, beside today's practice. Errors are RMS, in mm.

`stock` has the plants as they come, and `others` changes them before training. `wrong` changes them after it.
"""

from functools import partial

import numpy as np

from benchmarks.control._models import parser, trained
from lgp_ros.planning import Controller, Reference
from testbed import servo_arm, soft_arm

TIMES = np.arange(0, 18, 0.01)
SOFT = {
    "stock": [{}],
    "others": [
        {"stiffness": 1.6, "damping": 0.015, "latency": 6, "play": 0.4},
        {"stiffness": 0.6, "lag": 0.1},
    ],
    "wrong": [{"stiffness": 0.5}, {"stiffness": 2}, {"latency": 9}],
}
SERVO = {
    "stock": [{}],
    "others": [{"integral": 0, "gain": 0.5, "latency": 4, "friction": 2}, {"integral": 8, "gain": 1.5}],
    "wrong": [{"latency": 5}, {"gain": 0.4, "friction": 3}],
}
SWEEP = 3.5  # seconds out and back


def show(task, today, errors, controller):
    figures = (", ".join(f"{error:.3g}" for error in pair) for pair in (today, errors))
    print(f"| {task} | {' | '.join(figures)} | {controller.back_offs} | {controller.fault} |", flush=True)


def name(kind, changes):
    return "_".join([kind, *(f"{key}{value}" for key, value in changes.items())])


def soft_model(folder, changes):
    return trained(
        folder, name("soft", changes), lambda: soft_arm.record(soft_arm.SoftArm(**changes), 60, slice(6, 8))
    )


def soft_errors(model, period, changes):
    controller = Controller(model, input_min=0, input_max=20, safe_command=10, control_rate=100)
    wanted = soft_arm.circle(period)
    controller.follow(Reference(TIMES, wanted(TIMES)))
    plant = soft_arm.SoftArm(1, **changes)
    return soft_arm.circle_errors(plant, lambda time, q: controller.command(time, q[6:8]), wanted), controller


def soft(folder, changes, known):
    model, inverse = soft_model(folder, known), soft_arm.static_inverse(partial(soft_arm.SoftArm, **known))
    for period in (8, 2, 1):
        wanted = soft_arm.circle(period)
        practice = soft_arm.jacobian_control(inverse, wanted)
        today = soft_arm.circle_errors(soft_arm.SoftArm(1, **changes), practice, wanted)
        show(
            f"soft arm {changes or ''}, {period} s: before, after 50 g",
            today,
            *soft_errors(model, period, changes),
        )


def servo(folder, changes, known):
    arm, wanted = servo_arm.ServoArm, servo_arm.sweep(SWEEP)
    model = trained(folder, name("servo", known), lambda: servo_arm.record(arm(**known), 60))
    controller = Controller(
        model, input_min=arm.low, input_max=arm.high, inputs_are_positions=True, control_rate=100
    )
    controller.follow(Reference(TIMES, wanted(TIMES)))
    controls = (lambda time, _: wanted(time), controller.command)
    errors = [servo_arm.sweep_errors(arm(1, **changes), control, wanted, SWEEP) for control in controls]
    show(f"servo arm {changes or ''}: moving, holding", *errors, controller)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("plants", nargs="?", default="stock", choices=list(SOFT))
    given = arguments.parse_args()
    print("| task | today's practice | Controller | back-offs | stop |\n|---|---|---|---|---|")
    for run, plants in ((soft, SOFT), (servo, SERVO)):
        for changes in plants[given.plants]:
            run(given.models, changes, {} if given.plants == "wrong" else changes)


if __name__ == "__main__":
    main()
