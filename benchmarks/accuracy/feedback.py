"""Real robots that were recorded under feedback: a pendulum's swing-ups, and the inputs of two arms."""

import time

import numpy as np

from lgp_ros import train
from testbed import real_data, under_feedback


def main():
    for name in ("swing_ups", "kr300", "tx40"):
        ((training, test),), began = real_data.folds(name), time.monotonic()
        model = train(training)
        chosen = model.info["chosen"]
        print(f"{name}: {chosen['shape']} {chosen['parts']}, trained in {time.monotonic() - began:.0f} s")
        if name == "swing_ups":
            errors, band = under_feedback.swings(model, test)
            print(
                f"  {errors.mean():.3g} rad in {len(errors)} rollouts; the 90% band holds {band:.0%}",
                flush=True,
            )
            continue
        training, test = (
            [*map(under_feedback.whole_file, real_data.paths(name, files))]
            for files in ("train*.csv", "test*.csv")
        )
        for label, inputs_for in (
            ("ours", model.inputs_for),
            ("each joint alone", under_feedback.each_joint_alone(training)),
        ):
            errors = under_feedback.input_errors(inputs_for, test)
            print(f"  {label}: {np.round(errors, 2)}, mean {errors.mean():.3f}", flush=True)


if __name__ == "__main__":
    main()
