"""The sampling solver, for costs whose gradients say little."""

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.planning._mppi import blends, costs_of, perturbations
from lgp_ros.planning.control._ilqr import expand
from lgp_ros.planning.control._plan import Plan
from lgp_ros.planning.control._problem import Problem


class Sampling:
    """Rolls out perturbed copies of the plan, as `Mppi` does, and keeps the best of them and their blends.

    The rollouts run under the plan's feedback gains, so an unstable robot does not fall in each of them.
    `exploration` is the largest perturbation, as a share of the input range.
    """

    def __init__(self, samples: int = 96, exploration: float = 0.2, seed: int = 0) -> None:
        self._samples, self._exploration, self._random = samples, exploration, np.random.default_rng(seed)

    def improve(self, problem: Problem, states: Floats, inputs: Floats) -> Plan:
        expansion, dynamics = expand(problem, states, inputs), problem.dynamics
        gains = expansion.laws[..., 1:]

        def tried(changes: Floats) -> tuple[Floats, Floats, Floats]:
            paths, sent = np.tile(states, (len(changes), 1, 1)), inputs + changes
            failed = np.zeros(len(changes), bool)
            for step, gain in enumerate(gains):
                bounds = problem.bounds.after(paths[:, step, dynamics.last_input])
                sent[:, step] = np.clip(
                    sent[:, step] + (paths[:, step] - states[step])[:, : dynamics.planned] @ gain.T, *bounds
                )
                following = dynamics.step(paths[:, step], sent[:, step])
                failed |= ~np.isfinite(following).all(axis=1)
                paths[:, step + 1] = np.where(failed[:, None], states[step + 1], following)
            errors = problem.residuals(paths, sent).reshape(len(changes), -1)
            return paths, sent, np.where(failed[:, None], np.nan, errors)

        changes = perturbations(self._random, self._samples, *inputs.shape)
        changes *= 2 * self._exploration * problem.input_scale
        changes[-2:] = np.multiply.outer([0.3, 1], expansion.laws[..., 0])  # and what the gradient suggests
        sampled = tried(changes)
        blended = tried(np.tensordot(blends(sampled[2]), changes, 1))
        paths, sent, errors = map(np.concatenate, zip(sampled, blended, strict=True))
        best = costs_of(errors).argmin()
        return Plan.of(dynamics, problem.first, paths[best], sent[best], gains, expansion.affine)
