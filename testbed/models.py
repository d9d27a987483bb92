"""The models whose speed is measured, trained with default settings."""

from pathlib import Path

from lgp_ros import load, train
from testbed import mechanisms, real_data

ROBOTS = ("pendulum", "arm", "trunk")


def arm():
    return mechanisms.mechanism(6, 100)


def add_folder(parser):
    parser.add_argument("--models", type=Path, help="a folder that keeps the trained models between runs")


def trained(name, folder):
    """The model, and its training data."""
    if name == "arm":
        runs = [mechanisms.record(arm(), 60, 0)[0]]
    else:
        runs = real_data.read(
            *(("soft_trunk", "train.csv") if name == "trunk" else ("double_pendulum", "sine_*.csv"))
        )
    if not folder:
        return train(runs), runs
    if not (path := folder / f"{name}.lgp").exists():
        train(runs).save(path)
    return load(path), runs
