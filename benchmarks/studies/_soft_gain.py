"""What the gain over the standard GP on a soft robot depends on, under the paper's protocol."""

import numpy as np

from benchmarks.studies._plots import draw, panels
from lgp_ros.simulation import SoftSegment, record
from lgp_ros.training import Settings, evaluate, train
from testbed.real_data import folds
from testbed.standard_gp import standard_gp_beside

TRIPLETS, HORIZON = 200, 5.0
SWINGING = SoftSegment(damping=0.5, hysteresis=0.02)


def _simulated(plant, noise):
    return [
        [record(plant, time, amplitude=0.9, noise=noise, seed=seed)] for seed, time in enumerate((60, 30))
    ]


SYSTEMS = {
    "soft_trunk_dc": lambda: folds("soft_trunk_dc")[0],
    "damped, 0.02 mm of noise": lambda: _simulated(SoftSegment(), 2e-5),
    "swinging, 0.02 mm of noise": lambda: _simulated(SWINGING, 2e-5),
    "swinging, 0.2 mm of noise": lambda: _simulated(SWINGING, 2e-4),
}


def soft_gain(report, quick):
    """RMSE in m at a step of 0.02 s with 200 triplets, beside the standard GP on three random draws."""
    names = list(SYSTEMS)[2:3] if quick else list(SYSTEMS)
    settings = Settings(method="continuous", dt=0.02, delay=0, kernel="soft", max_triplets=TRIPLETS)
    figure, (row,) = panels(1, len(names))
    for name, panel in zip(names, row, strict=True):
        training, test = SYSTEMS[name]()
        model = train(training, settings)
        result = evaluate(model, test, HORIZON)
        peers = [standard_gp_beside(model, result, training, test, TRIPLETS, seed) for seed in range(3)]
        scores = np.array([errors.mean() for errors, _ in peers])
        report(
            data=name,
            score=result.score,
            failed=result.failed.sum(),
            standard_gp=np.round(scores, 6),
            ratio=result.score / np.median(scores),
            linear=result.linear_errors.mean(),
            constant=result.baseline_errors.mean(),
        )
        paths = {"continuous": result.predicted, "standard GP": peers[0][1], "truth": result.measured}
        for label, positions in paths.items():
            draw(panel, result.time[1], positions[1, :, 0], label)
        panel.set(title=name, xlabel="time (s)", ylabel=f"{model.position_names[0]} (m)")
    return figure
