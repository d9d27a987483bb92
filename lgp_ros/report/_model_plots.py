"""Plots of what the model learned, and of the data it learned from."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.report._drawing import ALERT, FAINT, MODEL, label, panels
from lgp_ros.report._measures import Extent
from lgp_ros.training._trials import BAND_90

POINTS = 101
MOST_DOTS = 600


def plot_potential(model: Model, extents: dict[str, list[Extent]]) -> Figure:
    figure, axes = panels(len(model.position_names), 3)
    for k, (panel, extent) in enumerate(zip(axes, extents["positions"], strict=True)):
        q = np.tile(model.frame.position_centre, (POINTS, 1))
        q[:, k] = _sweep(extent)
        _curve(panel, extent, *model.energy(q, 0 * q))
        panel.set(
            xlabel=label(extent.label), ylabel="potential (J)" if model.energy_unit == "J" else "potential"
        )
    return figure


def plot_friction(model: Model, extents: dict[str, list[Extent]]) -> Figure:
    figure, axes = panels(len(model.position_names), 3)
    q, u = model.frame.position_centre, model.frame.input_centre
    at_rest = model.force(q, 0 * q, u).mean
    for k, (panel, extent) in enumerate(zip(axes, extents["velocities"], strict=True)):
        v = np.zeros((POINTS, len(q)))
        v[:, k] = _sweep(extent)
        force = model.force(q, v, u)
        _curve(panel, extent, (force.mean - at_rest)[:, k], force.std[:, k])
        panel.axhline(0, color=FAINT, linewidth=0.8)
        panel.set(xlabel=label(extent.label, 36), ylabel="friction force")
    return figure


def _sweep(extent: Extent) -> Floats:
    beyond = 0.15 * (extent.high - extent.low) or 1.0
    return np.linspace(extent.low - beyond, extent.high + beyond, POINTS)


def _curve(panel: Axes, extent: Extent, mean: Floats, std: Floats) -> None:
    x = _sweep(extent)
    panel.plot(x, mean, color=MODEL, label="learned")
    panel.fill_between(
        x, mean - BAND_90 * std, mean + BAND_90 * std, color=MODEL, alpha=0.2, linewidth=0, label="90% band"
    )
    for span in ((x[0], extent.low), (extent.high, x[-1])):
        panel.axvspan(*span, color=FAINT, alpha=0.18, linewidth=0, label="no training data")
    panel.set_xlim(x[0], x[-1])


def plot_states(extents: dict[str, list[Extent]]) -> Figure:
    figure, axes = panels(len(extents["positions"]), 3, 2.7)
    for panel, q, v in zip(axes, extents["positions"], extents["velocities"], strict=True):
        panel.plot(q.training, v.training, "o", color=FAINT, markersize=4, alpha=0.6, mew=0, label="training")
        outside = q.outside | v.outside
        shown = np.random.default_rng(0).permutation(len(outside))[:MOST_DOTS]
        for rows, colour, name in (
            (shown[~outside[shown]], MODEL, "test"),
            (shown[outside[shown]], ALERT, "test, outside"),
        ):
            if len(rows):
                panel.plot(q.test[rows], v.test[rows], "o", color=colour, markersize=2.5, mew=0, label=name)
        box = [q.low, q.high, q.high, q.low, q.low], [v.low, v.low, v.high, v.high, v.low]
        panel.plot(*box, color=FAINT, linestyle="--", linewidth=1, label="training range")
        panel.set(xlabel=label(q.label), ylabel="velocity")
    return figure


def plot_inputs(extents: dict[str, list[Extent]]) -> Figure:
    figure, axes = panels(len(extents["inputs"]), 3, 1.7)
    for panel, u in zip(axes, extents["inputs"], strict=True):
        edges = np.histogram_bin_edges(np.concatenate([u.test, u.training]), 24)
        training, test = (np.histogram(values, edges)[0] / len(values) for values in (u.training, u.test))
        panel.stairs(training, edges, fill=True, color=FAINT, alpha=0.5, label="training")
        panel.stairs(test, edges, color=MODEL, linewidth=1.4, label="test")
        panel.set(xlabel=label(u.label, 32), yticks=[])
    return figure
