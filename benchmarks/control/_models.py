"""Models from 60 s of data and default settings, kept between runs."""

import argparse
from pathlib import Path

import lgp_ros


def parser(description):
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--models", type=Path, help="a folder that keeps the trained models between runs")
    return made


def trained(folder, name, record, **settings):
    path = folder and folder / f"{name}.lgp"
    if path and path.exists():
        return lgp_ros.load(path)
    model = lgp_ros.train([record()], lgp_ros.Settings(**settings))
    if path:
        model.save(path)
    return model
