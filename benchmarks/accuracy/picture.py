"""The README's picture: of the real soft trunk's test rollouts, the one with the median error."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from lgp_ros import evaluate
from lgp_ros.training._trials import BAND_90
from testbed import models, real_data


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.picture", description=__doc__)
    parser.add_argument("--output", default="docs/rollout.png")
    models.add_folder(parser)
    arguments = parser.parse_args()
    model = models.trained("trunk", arguments.models)[0]
    result = evaluate(model, real_data.read("soft_trunk", "test.csv"))
    row = np.argsort(result.errors)[len(result.errors) // 2]
    time = model.dt * np.arange(1, result.time.shape[1] + 1)
    measured, predicted, std = (1e3 * part[row].T for part in (result.measured, result.predicted, result.std))
    figure = Figure((9, 2.6), layout="constrained")
    for index, panel in enumerate(figure.subplots(1, 2)):
        low, high = predicted[index] + BAND_90 * std[index] * [[-1], [1]]
        panel.plot(time, measured[index], color="black", linewidth=1.2, label="measured")
        panel.plot(time, predicted[index], color="C0", linewidth=1.8, label="predicted from the commands")
        panel.fill_between(time, low, high, color="C0", alpha=0.2, linewidth=0, label="90% band")
        panel.set(xlabel="seconds ahead", ylabel=f"tip {model.position_names[index][0]} (mm)", xlim=(0, 5))
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(arguments.output, dpi=110)


if __name__ == "__main__":
    main()
