"""The real recordings, as pairs of training and test data."""

import os
from pathlib import Path

from lgp_ros import Source, read_recording

DATA = Path(os.environ.get("LGP_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
SERVOS = tuple(f"u{index}" for index in range(1, 7))
SETS = {
    "double_pendulum": ("double_pendulum", ("q1", "q2"), ("u1", "u2")),
    "pendulum_a0": ("pendulum_a0", ("q1", "q2"), ("u1", "u2")),
    "swing_ups": ("swing_ups", ("q1", "q2"), ("u1", "u2")),
    "free_swing": ("free_swing", ("q1", "q2"), ()),
    "soft_trunk": ("soft_trunk", ("x3", "z3"), SERVOS),
    "furuta": ("furuta", ("q1", "q2"), ("u1",)),
    "tx40": ("tx40", tuple(f"q{index}" for index in range(1, 7)), SERVOS),
    "kr300": ("kr300", tuple(f"q{index}" for index in range(1, 7)), SERVOS),
    "servo_xl330": ("servo_xl330", ("q1",), ("u1", "u2")),
    "soft_trunk_dc": ("soft_trunk_dc", ("x3", "z3"), SERVOS),
    "soft_pneumatic": ("soft_pneumatic", ("kx", "ky"), ("p1", "p2", "p3")),
    "soft_trunk_nine": ("soft_trunk", tuple(axis + body for body in "123" for axis in "xyz"), SERVOS),
}
HORIZONS = {"furuta": 0.3, "tx40": 0.5, "kr300": 0.5, "swing_ups": 0.5}  # seconds, where they are not 5
LEFT_OUT_IN_TURN = {"double_pendulum": "sine_*.csv", "pendulum_a0": "*.csv"}


def paths(name, pattern):
    folder = DATA / SETS[name][0]
    found = sorted(folder.glob(pattern))
    if not found:
        raise SystemExit(
            f"Skipped: {folder} holds no {pattern}. Set LGP_DATA to the folder of real recordings."
        )
    return found


def read(name, pattern):
    _, positions, inputs = SETS[name]
    return [read_recording(path, Source(positions=positions, inputs=inputs)) for path in paths(name, pattern)]


def folds(name):
    """Two pendulums leave out each run in turn; the others have their test files."""
    if name not in LEFT_OUT_IN_TURN:
        return [(read(name, "train*.csv"), read(name, "test*.csv"))]
    runs = read(name, LEFT_OUT_IN_TURN[name])
    return [([other for other in runs if other is not run], [run]) for run in runs]
