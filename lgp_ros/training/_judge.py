"""What a model is scored on: predicting ahead, from a controller's tick on, and giving the inputs."""

import functools
from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.model.sparse._inverse import inputs_for
from lgp_ros.training._folds import evenly
from lgp_ros.training._held_out import HeldOut, Validated
from lgp_ros.training._motion import marked_motion
from lgp_ros.training._problem import Problem
from lgp_ros.training._rule import Score
from lgp_ros.training._step import sample_period
from lgp_ros.training._trials import DIVERGED

_TICK = 0.02  # seconds: the first horizon, unless the motion is quicker or the sensor slower
_SHORT, _LONG, _INPUT_ROWS = 160, 64, 480  # how many rollouts and samples
_LONG_TASKS = 3
_WITHIN = 2 ** -np.array([2 / 3, 1 / 3, 0])  # the shares of a horizon at which errors are taken
_MEANINGFUL = 0.7  # the share of the error of an extrapolation that ignores the inputs
_INVERSE_ITERATIONS = 4
# What the inputs count for, in horizons. They are given with the memory settled, so not much.
_LEAST_INVERSE = 1 / 3


class Judge:
    """Horizons double from task to task. A last task is the inverse dynamics, where that has one answer."""

    def __init__(self, problem: Problem) -> None:
        self._problem, frame = problem, problem.frame
        first = min(max(min(problem.pace, _TICK), sample_period(problem.folds.segments)), problem.longest)
        self.tick = round(first, 4)
        self._all = first * 2.0 ** np.arange(int(np.log2(problem.longest / first) + 0.3) + 1)
        self._all[-1] = min(self._all[-1], problem.longest)
        self._count, self._split = len(self._all), max(len(self._all) - _LONG_TASKS, 1)
        shorter = max(self._all[self._split - 1], 4 * problem.dt)
        self._sets = problem.held_out(shorter, _SHORT), problem.held_out(problem.longest, _LONG)
        self._blocks = 1 + max(marks.block.max() for marks in problem.folds.marks.values())
        self._fold_of = np.zeros(self._blocks, int)
        for marks in problem.folds.marks.values():
            self._fold_of[marks.block] = marks.fold
        self.has_inverse = 0 < len(frame.input_names) <= len(frame.position_names)
        self._inverse_weight = 1.0
        self._motion = functools.lru_cache(4)(functools.partial(marked_motion, problem))

    @property
    def horizon(self) -> float:
        """The longest at which rollouts mean something."""
        return float(self._all[self._count - 1]) if self._count else 0.0

    def score(self, models: Validated) -> Score:
        columns, dt = [], next(iter(models.values())).dt
        for held_out, tasks in self._tasks():
            trials, predicted = held_out.predict(models)
            path = np.concatenate([trials.q_previous[:, None], trials.q_now[:, None], predicted], axis=1)
            times = np.outer(self._all[tasks], _WITHIN)
            columns += self._by_block(held_out, _between(path, times / dt + 1), times)
        if self.has_inverse:
            errors, weights = self._inverse(models)
            columns.append((errors, weights * self._inverse_weight))
        return Score(*np.transpose(columns, (1, 2, 0)))

    def settle(self, scores: Sequence[Score]) -> list[Score]:
        """Drop the long horizons, at which none of these beats ignoring the inputs, and return what is left.

        There a robot that is unstable or chaotic, or a model that is poor, leaves only noise to judge by.
        The inputs take their place. The first horizon always stays: a controller cannot do without it.
        """
        blind, tasks = self._blind(), np.arange(self._count)
        best = [min(score.of([task]).value for score in scores) / blind.of([task]).value for task in tasks]
        meaningful = np.flatnonzero(np.array(best) < _MEANINGFUL)
        if meaningful.size or self.has_inverse:
            self._count = int(meaningful.max(initial=-1)) + 1
        self._inverse_weight = max(len(tasks) - self._count, _LEAST_INVERSE)
        kept = np.append(tasks < max(self._count, 1), [True] * self.has_inverse).astype(bool)
        weights = np.append(np.ones(len(tasks)), [self._inverse_weight] * self.has_inverse)
        return [score._replace(weights=score.weights * weights).of(kept) for score in scores]

    def hardest_fold(self, score: Score) -> int:
        """Where a better model has most to gain."""
        folds = np.unique(self._fold_of[score.weights.any(axis=1)])
        return int(max(folds, key=lambda fold: self.within(score, fold).value))

    def within(self, score: Score, fold: int) -> Score:
        """In one fold alone. The others need not have had a model."""
        return score._replace(weights=score.weights * (self._fold_of == fold)[:, None])

    def long_run(self, score: Score) -> Score:
        """Its errors at `horizon`, or else of the inputs, in standard deviations."""
        return score.of([self._count - 1])

    def _tasks(self) -> list[tuple[HeldOut, np.ndarray]]:
        shares = np.split(np.arange(max(self._count, 1)), [self._split])
        return [(one, tasks) for one, tasks in zip(self._sets, shares, strict=True) if tasks.size]

    def _by_block(self, held_out: HeldOut, predicted: Floats, times: Floats) -> list[tuple[Floats, Floats]]:
        measured = held_out.measured(times)
        with np.errstate(over="ignore", invalid="ignore"):
            squares = ((predicted - measured) / self._problem.frame.position_scale) ** 2
            errors = np.fmin(np.sqrt(squares.mean(axis=(2, 3))), DIVERGED)
        return [self._means(held_out.blocks, column) for column in errors.T]

    def _means(self, blocks: np.ndarray, values: Floats) -> tuple[Floats, Floats]:
        counts = np.bincount(blocks, minlength=self._blocks).astype(float)
        return np.bincount(blocks, values, self._blocks) / np.maximum(counts, 1), counts / counts.sum()

    def _blind(self) -> Score:
        columns = []
        for held_out, tasks in self._tasks():
            times = np.outer(self._all[tasks], _WITHIN)
            columns += self._by_block(held_out, held_out.blind(times, self._problem.pace), times)
        return Score(*np.transpose(columns, (1, 2, 0)))

    def _inverse(self, models: Validated) -> tuple[Floats, Floats]:
        """The mean error of the inputs in standard deviations, as a geometric mean over them.

        It is cut off at one, since the motion says nothing of an input while its drive saturates.
        """
        delays = np.median([model.delays - model.lead for model in models.values()], axis=0)
        *motion, marks = self._motion(tuple(delays.round(3)))
        rows = evenly(marks.weight, _INPUT_ROWS)
        (q, v, a, u), folds = (part[rows] for part in motion), marks.fold[rows]
        misses = np.ones_like(u)
        for fold, model in models.items():
            assert isinstance(model.dynamics, SparseDynamics)
            own = folds == fold
            misses[own] = inputs_for(model.dynamics, q[own], v[own], a[own], _INVERSE_ITERATIONS) - u[own]
        means, counts = zip(
            *(self._means(marks.block[rows], one) for one in np.fmin(np.abs(misses), 1).T), strict=True
        )
        return np.exp(np.log(np.array(means) + 1e-12).mean(axis=0)), counts[0]


def _between(paths: Floats, places: Floats) -> Floats:
    """`paths` `(B, T, n_q)` at fractional rows, each from a cubic through the nearest four."""
    count = min(paths.shape[1], 4)
    firsts = np.clip(places.astype(int) - 1, 0, paths.shape[1] - count)
    shares = (places - firsts)[..., None] ** np.arange(count) @ np.linalg.inv(
        np.vander(range(count), None, True)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        return np.einsum("btpkq,tpk->btpq", paths[:, firsts[..., None] + np.arange(count)], shares)
