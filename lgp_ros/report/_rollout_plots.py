"""Plots of the test rollouts: motion, error, energy and calibration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtri

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.report._drawing import ALERT, FAINT, LINEAR, MEASURED, MODEL, label, panels
from lgp_ros.report._measures import (
    GOOD,
    leads,
    measured_velocities,
    motion_size,
    relative_error,
    standing_still,
)
from lgp_ros.training import Evaluation
from lgp_ros.training._trials import BAND_90


def examples(evaluation: Evaluation) -> dict[int, str]:
    """The best, the median and the worst rollout, as far as these differ."""
    order = np.lexsort((evaluation.errors, evaluation.failed)).tolist()
    if len(order) == 1:
        return {0: "The only rollout"}
    return {order[0]: "Best", order[len(order) // 2]: "Median"} | {order[-1]: "Worst"}


def plot_motion(model: Model, evaluation: Evaluation) -> Figure:
    shown, time, count = examples(evaluation), leads(model, evaluation), len(model.position_names)
    figure, axes = panels(count * len(shown), len(shown), 2.0 if count <= 3 else 1.5)
    sizes = motion_size(model, evaluation)
    for index, panel in enumerate(axes):
        k, column = divmod(index, len(shown))
        rollout = list(shown)[column]
        measured, predicted = evaluation.measured[rollout, :, k], evaluation.predicted[rollout, :, k]
        _compare(panel, time, measured, predicted, evaluation.std[rollout, :, k], sizes[k], "measured")
        if k == 0:
            outcome = "diverged" if evaluation.failed[rollout] else f"error {evaluation.errors[rollout]:.3g}"
            panel.set_title(f"{shown[rollout]}: {outcome}")
        if column == 0:
            panel.set_ylabel(label(model.position_names[k], 18))
        if k == count - 1:
            panel.set_xlabel("seconds ahead")
    return figure


def plot_energy(model: Model, evaluation: Evaluation) -> Figure:
    shown, time = examples(evaluation), leads(model, evaluation)
    figure, axes = panels(len(shown), 3, 2.4)
    velocities = measured_velocities(model, evaluation)
    for panel, (rollout, title) in zip(axes, shown.items(), strict=True):
        measured = model.energy(evaluation.measured[rollout], velocities[rollout]).mean
        predicted, std = evaluation.energy[rollout], evaluation.energy_std[rollout]
        _compare(
            panel, time, measured, predicted, std, float(np.abs(measured).mean()), "of the measured motion"
        )
        panel.set(title=title, xlabel="seconds ahead")
    axes[0].set_ylabel("energy (J)" if model.energy_unit == "J" else "energy")
    return figure


def _compare(
    panel: Axes, time: Floats, truth: Floats, mean: Floats, std: Floats, size: float, name: str
) -> None:
    # A runaway prediction leaves the panel, or it would flatten the measurement to a line.
    reach = max(float(np.ptp(truth)), size, 1e-12)
    low, high = truth.min() - reach, truth.max() + reach
    lower, upper, line = (
        np.clip(y, low - reach, high + reach) for y in (mean - BAND_90 * std, mean + BAND_90 * std, mean)
    )
    panel.plot(time, truth, color=MEASURED, label=name, linewidth=1.1, zorder=3)
    panel.plot(time, line, color=MODEL, label="predicted")
    panel.fill_between(time, lower, upper, color=MODEL, alpha=0.2, linewidth=0, label="90% band")
    if np.isnan(mean).any():
        panel.axvline(time[np.isnan(mean).argmax()], color=ALERT, linestyle="--", label="rollout failed")
    bottom, top = panel.get_ylim()
    panel.set(xlim=(0, time[-1]), ylim=(max(bottom, low), min(top, high)))


def plot_error(model: Model, evaluation: Evaluation) -> Figure:
    time = leads(model, evaluation)
    figure, (relative, each) = panels(2, 2, 2.9)
    curves: tuple[tuple[Floats, dict[str, Any]], ...] = (
        (evaluation.predicted, {"color": MODEL, "label": "this model", "linewidth": 2.2, "zorder": 3}),
        (evaluation.linear, {"color": LINEAR, "label": "linear model"}),
        *(
            (paths, {"color": LINEAR, "linestyle": "--", "label": name})
            for name, (paths, _) in list(evaluation.baselines.items())[1:]
        ),
        (standing_still(evaluation), {"color": FAINT, "label": "assuming no motion"}),
    )
    shares = [relative_error(model, evaluation, predicted) for predicted, _ in curves]
    for share, (_, look) in zip(shares, curves, strict=True):
        relative.plot(time, share, **look)
    relative.axhline(GOOD, color=MEASURED, linestyle=":", label="limit of good")
    relative.set(xlabel="horizon (s)", ylabel="error as a share of the motion", xlim=(0, time[-1]))
    relative.set_ylim(0, 1.15 * max(1.5 * GOOD, shares[0].max(), min(shares[1].max(), 1.5)))
    relative.yaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))

    numbers, errors, failed = np.arange(1, len(evaluation.errors) + 1), evaluation.errors, evaluation.failed
    top = 1.15 * max(
        errors[~failed].max(initial=1e-12),
        min(evaluation.linear_errors.max(), 2 * evaluation.baseline_errors.max()),
    )
    each.plot(numbers, evaluation.linear_errors, "s", color=LINEAR, markersize=3.5)
    each.plot(numbers[~failed], errors[~failed], "o", color=MODEL, markersize=4.5)
    if failed.any():
        each.plot(
            numbers[failed], np.full(failed.sum(), top), "x", color=ALERT, clip_on=False, label="failed"
        )
    each.set(
        xlabel="rollout, in the order recorded", ylabel=f"error over {evaluation.horizon:g} s", ylim=(0, top)
    )
    each.locator_params(axis="x", integer=True)
    return figure


def plot_calibration(model: Model, evaluation: Evaluation) -> Figure:
    figure, (levels, ahead) = panels(2, 2, 2.7)
    misses, promised = np.abs(evaluation.predicted - evaluation.measured), np.linspace(0.01, 0.99, 50)
    held = [np.mean(misses <= ndtri((1 + share) / 2) * evaluation.std) for share in promised]
    levels.plot(promised, held, color=MODEL, label="this model", linewidth=2)
    levels.plot([0, 1], [0, 1], color=MEASURED, linestyle=":", label="honest bands")
    levels.set(xlabel="share that a band should hold", ylabel="share that it holds", xlim=(0, 1))
    levels.xaxis.set_major_formatter(PercentFormatter(1.0))
    time, inside = leads(model, evaluation), (misses <= BAND_90 * evaluation.std).mean(axis=(0, 2))
    groups = np.array_split(np.arange(len(time)), min(10, len(time)))
    ahead.plot(
        [time[g].mean() for g in groups], [inside[g].mean() for g in groups], "o-", color=MODEL, clip_on=False
    )
    ahead.axhline(0.9, color=MEASURED, linestyle=":")
    ahead.set(xlabel="seconds ahead", ylabel="share within the 90% band", xlim=(0, time[-1]))
    for panel in (levels, ahead):
        panel.set_ylim(0, 1.02)
        panel.yaxis.set_major_formatter(PercentFormatter(1.0))
    return figure
