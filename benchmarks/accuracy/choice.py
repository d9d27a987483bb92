"""The search on simulated robots: its choice beside its best candidate, and how often it invents a part."""

import argparse
from unittest import mock

import numpy as np
from scipy.interpolate import CubicSpline

from lgp_ros import train
from lgp_ros.training._trials import BAND_90, DIVERGED, make_trials
from lgp_ros.training.sparse._search import Search
from testbed import zoo

HALVES = {"design": range(20), "report": range(100, 120)}
HORIZONS = 0.02 * 2.0 ** np.arange(6)  # what a controller uses: from one tick to two thirds of a second


def trials_of(model, recording):
    (segment,) = recording.segments
    starts = [(segment, start) for start in np.arange(2, segment.time[-1] - 2, 0.2)]
    return make_trials(model.timing(), starts, HORIZONS[-1] + model.dt)


def log_error(model, recording):
    """The mean over the horizons of the logarithm of the mean error, in standard deviations."""
    trials, (segment,) = trials_of(model, recording), recording.segments
    paths = np.hstack([trials.q_now[:, None], np.nan_to_num(trials.rollout(model).positions, nan=1e6)])
    predicted = CubicSpline(model.dt * np.arange(paths.shape[1]), paths, axis=1)(HORIZONS)
    misses = predicted - segment.positions_at(trials.time[:, :1] - model.dt + HORIZONS)
    errors = np.sqrt(np.mean((misses / model.frame.position_scale) ** 2, axis=2))
    return np.log(np.minimum(errors, DIVERGED).mean(axis=0)).mean()


def measure(seed):
    robot, run, searches = zoo.robot(seed), Search.run, []

    def watched(search):
        searches.append((search, run(search)))
        return searches[0][1]

    with mock.patch.object(Search, "run", watched):
        model = train([robot.training])
    ((search, winner),) = searches
    # The losers are fitted to the folds only, so the winner is compared by those fits too.
    ours, *others = (
        np.mean(
            [log_error(one, robot.test) for one in search.contest.fitter.validated(found.candidate).values()]
        )
        for found in (winner, *search.contest.tried)
    )
    trials, chosen = trials_of(model, robot.test), model.info["chosen"]
    out = trials.rollout(model)
    band = np.mean(np.abs(out.positions - trials.measured) <= BAND_90 * out.std)
    # Drift comes with play or creep as a precaution, and the summary does not claim that it was found.
    invented = (
        set(chosen["parts"]) - robot.parts - ({"drift"} if robot.parts & {"backlash", "creep"} else set())
    )
    ratio = np.exp(ours - min(ours, *others))
    print(
        f"{seed}: {robot.name}, with {sorted(robot.parts)} -> {chosen['shape']} {chosen['parts']}, "
        f"step {model.dt:g} s, delay {model.delay:g} s, error {np.exp(log_error(model, robot.test)):.2g}, "
        f"{ratio:.2f} of the best, band {band:.0%}",
        flush=True,
    )
    return ratio, bool(invented), band


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy.choice", description=__doc__)
    parser.add_argument(
        "half", nargs="?", choices=HALVES, default="report", help="the rule was made on `design`"
    )
    parser.add_argument("--seeds", type=int, nargs="+", help="these robots instead")
    arguments = parser.parse_args()
    ratios, invented, bands = np.transpose(
        [measure(seed) for seed in arguments.seeds or HALVES[arguments.half]]
    )
    print(
        f"error over that of the best candidate: median {np.median(ratios):.2f}, "
        f"at worst {ratios.max():.2f}; "
        f"a part that is not there in {invented.sum():.0f} of {len(ratios)}; "
        f"the band holds {bands.mean():.0%}, from {bands.min():.0%} to {bands.max():.0%}"
    )


if __name__ == "__main__":
    main()
