from typing import Any
import numpy as np
from lgp_ros.training._problem import Fit, Problem, Progress
from lgp_ros.training._settings import Settings
from lgp_ros.training.sparse._optimizer import Posterior, optimize
from lgp_ros.training.sparse._prior import make_prior
from lgp_ros.training.sparse._windows import Paths


def fit(problem: Problem, settings: Settings, progress: Progress, kept: dict[str, Any] | None) -> Fit:
    dt = problem.dt
    paths = Paths(problem.split.fitting, problem.frame, dt)
    prior = make_prior(problem.frame, paths.windows(1), problem.delay, 3.0, None)
    post = Posterior(prior, prior.start, prior.std, problem.delay)
    count = 0.2 * sum(p.size for p in paths.positions)
    for steps in (1, 10, 50):
        post = optimize(post, paths.windows(steps), count, 10, 0.0)
    model = problem.model(post.dynamics(), dt, post.delay)
    return Fit(model, model, {})
