"""CPU time and memory to read a long table and a long bag, beside libraries that only parse them.

python -m benchmarks.speed.reading [--scale 10] [--only table] [--folder DIR]
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags import rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from lgp_ros.recordings import Source, read_recording

ROWS, RATE = 600_000, 1000  # a bag has two messages for each row
SOURCE = Source(positions=("q1", "q2"), inputs=("u1", "u2"))


def motion(first: int, count: int) -> np.ndarray:
    """Time, two noisy positions and two inputs."""
    t = np.arange(first, first + count)[:, None] / RATE
    noise = np.random.default_rng(first).normal(0, 1e-4, (count, 2))
    return np.hstack([t, np.sin(t * [3.1, 4.7]) + noise, np.sin(t * [1.3, 2.9])])


def write_table(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("time,q1,q2,u1,u2\n")
        for first in range(0, rows, 10_000):
            np.savetxt(file, motion(first, 10_000), fmt=["%.3f"] + ["%.6f"] * 4, delimiter=",")


def write_bag(path: Path, rows: int) -> None:
    store = get_typestore(Stores.ROS2_JAZZY)
    state, array = "sensor_msgs/msg/JointState", "std_msgs/msg/Float64MultiArray"
    types, none = store.types, np.empty(0)
    layout = types["std_msgs/msg/MultiArrayLayout"]([], 0)
    with rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        states = writer.add_connection("/joint_states", state, typestore=store)
        commands = writer.add_connection("/commands", array, typestore=store)
        for first in range(0, rows, 10_000):
            for row in motion(first, 10_000):
                now = 1_700_000_000 * 10**9 + round(row[0] * 1e9)
                stamp = types["builtin_interfaces/msg/Time"](*divmod(now, 10**9))
                joints = types[state](
                    types["std_msgs/msg/Header"](stamp, ""), ["q1", "q2"], row[1:3], none, none
                )
                writer.write(commands, now, store.serialize_cdr(types[array](layout, row[3:]), array))
                writer.write(states, now + 200_000, store.serialize_cdr(joints, state))


def with_lgp_ros(path: Path) -> int:
    return sum(len(segment.time) for segment in read_recording(path, SOURCE).segments)


def with_numpy(path: Path) -> int:
    return len(np.loadtxt(path, delimiter=",", skiprows=1))


def with_rosbags(path: Path) -> int:
    with AnyReader([path]) as reader:
        return sum(bool(reader.deserialize(data, about.msgtype)) for about, _, data in reader.messages()) // 2


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure(reader: str, path: Path) -> dict[str, float]:
    """In a process of its own, whose peak memory is then that of this read."""
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def compare(kind: str, folder: Path, rows: int) -> None:
    write, peer = {"table": (write_table, "numpy"), "bag": (write_bag, "rosbags")}[kind]
    if not (path := folder / f"{kind}_{rows}").exists():
        write(path, rows)
    size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path])) / 1e6
    ours, theirs = measure("lgp_ros", path), measure(peer, path)
    if not ours["rows"] == theirs["rows"] == rows:
        sys.exit(f"Of {rows} rows, lgp_ros read {ours['rows']} and {peer} read {theirs['rows']}.")
    print(
        f"{kind}, {rows:,} samples, {size:.0f} MB: {ours['seconds']:.2f} s, "
        f"{ours['seconds'] / theirs['seconds']:.2f} times {peer}'s {theirs['seconds']:.2f} s; "
        f"{ours['megabytes']:.0f} MB, {ours['megabytes'] / size:.2f} times the file "
        f"({peer}: {theirs['megabytes']:.0f} MB)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0, help="times 600,000 samples")
    parser.add_argument("--only", choices=("table", "bag"))
    parser.add_argument("--folder", type=Path, help="keeps the files for the next run")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        readers = {"lgp_ros": with_lgp_ros, "numpy": with_numpy, "rosbags": with_rosbags}
        began, before = time.process_time(), peak_megabytes()
        rows = readers[arguments.measure[0]](Path(arguments.measure[1]))
        print(
            json.dumps(
                {"rows": rows, "seconds": time.process_time() - began, "megabytes": peak_megabytes() - before}
            )
        )
        return
    with tempfile.TemporaryDirectory() as scratch:
        for kind in [arguments.only] if arguments.only else ["table", "bag"]:
            compare(
                kind, arguments.folder or Path(scratch), max(int(round(ROWS * arguments.scale, -4)), 10_000)
            )


if __name__ == "__main__":
    main()
