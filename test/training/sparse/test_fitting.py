"""The Jacobian that the fit follows, against finite differences of its own misses; and the posterior."""

import dataclasses

import numpy as np
import pytest
from random_sparse import random_model

from lgp_ros import Segment, Settings, train
from lgp_ros.model.parts import PARTS
from lgp_ros.simulation import Pendulum, record
from lgp_ros.training._folds import make_folds
from lgp_ros.training.sparse._candidate import Fitter
from lgp_ros.training.sparse._misses import Misses
from lgp_ros.training.sparse._windows import Paths

OBSERVERS = tuple(name for name, part in PARTS.items() if part.comes_last)


@pytest.mark.parametrize(
    "parts", [(), tuple(name for name in PARTS if name not in OBSERVERS), ("lag", *OBSERVERS)]
)
def test_the_gradient_by_every_kind_of_unknown_is_exact(parts):
    model, random = random_model(2, 2, parts=parts, spread=0.1), np.random.default_rng(0)
    time, layout, delay = np.arange(0, 8, 0.02), model.dynamics.layout, 0.031
    waves = np.sin(time[:, None] * [2.0, 3.1, 1.3, 4.2]) * np.minimum(time, 1)[:, None] ** 3
    segment = Segment(
        time, model.frame.position_centre + 0.3 * waves[:, :2], time, model.frame.input_centre + waves[:, 2:]
    )
    paths = Paths(make_folds([segment], 0.02, 0.02, np.ones(2)), model.frame, 0.02)
    windows = [paths.windows(seconds, 200) for seconds in (0.1, 0.7)]
    past = paths.past(windows) if parts else None
    unknowns, free = np.append(model.dynamics.weights, delay), np.arange(layout.size + 1)
    if "offset" in parts:  # these are fitted with all else fixed
        free = np.arange(layout.slices["log_offset_time"].start, layout.size)

    def misses(unknowns):
        return Misses(
            dataclasses.replace(model.dynamics, weights=unknowns[:-1]), unknowns[-1], paths, windows, past
        )

    at = misses(unknowns)
    gradient = at.linearized(free, [np.ones_like(errors) for errors in at.errors]).gradient(at)
    for members in (*layout.slices.values(), slice(-1, None)):
        direction = np.zeros_like(unknowns)
        direction[members] = (
            random.normal(size=len(direction[members])) * np.isin(np.arange(len(unknowns)), free)[members]
        )
        if members in (layout.slices["reach"], layout.slices["linked"]):
            continue  # never fitted
        plus, minus = (
            sum(np.sum(errors**2) / 2 for errors in misses(unknowns + h * direction).errors)
            for h in (1e-5, -1e-5)
        )
        assert gradient @ direction[free] == pytest.approx((plus - minus) / 2e-5, rel=5e-3, abs=1e-4)


def test_each_precision_belongs_to_the_weights_that_are_kept(monkeypatch):
    finish, finished = Fitter.finish, []

    def watched(fitter, best):
        finished.append((fitter, finish(fitter, best)))
        return finished[0][1]

    monkeypatch.setattr(Fitter, "finish", watched)
    train([record(Pendulum(), 20, noise=1e-3)], Settings(shape="joints", memory="none", dt=0.04))
    ((fitter, best),) = finished
    for without, fit in (*enumerate(best.folds), (None, best.final)):
        np.testing.assert_allclose(fit.precision, fitter.optimized(best.choice, fit, without, 0).precision)
