"""How the error falls with the number of triplets."""

from benchmarks.studies._plots import draw, panels
from lgp_ros.simulation import make_plant
from testbed.experiment import Experiment


def links(report, quick):
    """RMSE in rad of 50 rollouts of 20 steps, for pendulums of 1 to 3 links."""
    sizes, counts = ([1], [25, 100]) if quick else ([1, 2, 3], [25, 50, 100, 200, 300])
    figure, axes = panels(1, len(sizes))
    for size, panel in zip(sizes, axes[0], strict=True):
        experiment = Experiment(make_plant("pendulum", links=size, angles="absolute"))
        test = experiment.paths()
        for name in ("standard GP", "continuous", "discrete", "generic"):
            means = []
            for count in counts:
                figures = test.figures(experiment.learn(name, count))
                report(links=size, model=name, triplets=count, **figures)
                means.append(figures["mean"])
            draw(panel, counts, means, name, marker="o")
        panel.set(title=f"{size}-link pendulum", xlabel="triplets", ylabel="mean RMSE (rad)", yscale="log")
    return figure
