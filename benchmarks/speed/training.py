"""Time and memory of `lgp train` on the real pendulum: a first run, a second, and on ten times the data."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from testbed import real_data


def training(recordings, folder):
    command = [sys.executable, "-m", "lgp_ros.cli", "train", *map(str, recordings), "--inputs", "u1,u2"]
    environment = os.environ | {"XDG_CACHE_HOME": str(folder)}
    began = time.monotonic()
    process = os.posix_spawn(sys.executable, [*command, "--output", str(folder / "model.lgp")], environment)
    _, status, usage = os.wait4(process, 0)
    if status:
        raise SystemExit("lgp train failed")
    return time.monotonic() - began, usage.ru_maxrss / 1e6


def noisy_copies(paths, count, folder):
    random = np.random.default_rng(0)
    for index, path in enumerate(paths * count):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        table[:, 1:3] += 2e-4 * random.standard_normal((len(table), 2))
        np.savetxt(folder / f"{index}.csv", table, "%.7g", ",", header="time,q1,q2,u1,u2", comments="")
        yield folder / f"{index}.csv"


def main():
    runs = real_data.paths("double_pendulum", "sine_*.csv")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first, once = training(runs, folder), training(runs, folder)
        tenfold = training(list(noisy_copies(runs, 10, folder)), folder)
    print(f"80 s of data, with nothing compiled yet: {first[0]:.1f} s, {first[1]:.2f} GB")
    print(f"80 s of data, again: {once[0]:.1f} s, {once[1]:.2f} GB")
    print(f"800 s of data: {tenfold[0]:.1f} s, {tenfold[1]:.2f} GB; {tenfold[0] / once[0]:.1f} times as long")


if __name__ == "__main__":
    main()
