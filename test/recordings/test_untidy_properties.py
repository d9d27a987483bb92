"""A clean recording, put through any mix of untidy shapes, gives its true values or names the cause."""

import contextlib
import re

import numpy as np
import pytest
from bag_writing import EPOCH, joint_state, make, multi_array, write_bag
from stream_cases import NAMES, merged, motion, torque

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_recording, survey_recording

CAUSES = "unit is unclear|same time|too coarse|Two publishers|order is unknown"
PERIOD = 4.0  # at which the encoders may wrap


def assert_true_or_refused(path, source, times, in_order=False):
    """`in_order`: the times were made up from the order of the rows, so they start anywhere."""
    try:
        recording = read_recording(path, source)
    except LgpError as error:
        assert re.search(CAUSES, str(error))
        return False
    if any("Else set 'time_unit'" in warning for warning in recording.warnings):
        return False
    assert recording.duration > 0.9 * np.ptp(times)
    for segment in recording.segments:
        time = segment.time - segment.time[0]
        time += times[
            np.abs(np.sin((motion(times[:9]) - segment.positions[0]) * np.pi / PERIOD)).sum(1).argmin()
        ]
        # Rounded times give the rate only to a share of their last digit.
        tolerance = 0.07 if in_order else 1e-4
        miss = segment.positions - motion(time)
        assert np.abs(miss - PERIOD * np.round(miss[0] / PERIOD)).max() < tolerance
        held = segment.mean_inputs(segment.time[:, None] + [2e-5, 4e-5])[:, 0]
        assert np.abs(held - torque(time)).max() < tolerance
    return True


def untidy_table(random):
    """The text, the settings that its user would give, the true times, and whether those were rounded."""
    rate = random.choice([50, 100, 500, 2000])
    times = np.arange(300) / rate
    rows, settings = np.column_stack([times, motion(times), torque(times)]), {}
    if random.random() < 0.3:
        rows[:, 1:3], settings["wrap_period"] = rows[:, 1:3] % PERIOD, PERIOD
    if random.random() < 0.3:
        others = np.arange(0.3 / rate, times[-1], random.choice([0.4, 1, 2.5, 10]) / rate)
        rows = np.vstack([rows, np.column_stack([others, np.zeros((len(others), 3))])])
        rows = rows[np.argsort(rows[:, 0])]
    rows = np.tile(rows, (random.choice([1, 1, 3]), 1))  # runs that start again at zero
    t, late = rows[:, 0], random.uniform(0, 0.01, len(rows))
    clocks = {
        "seconds": {"time": t},
        "bare milliseconds": {"time": t * 1e3},
        "milliseconds": {"Time (ms)": t * 1e3},
        "two columns": {"sec": EPOCH + t // 1, "nanosec": np.rint(t % 1 * 1e9)},
        "receipt": {"%time": (EPOCH + t + late) * 1e9, "field.header.stamp": (EPOCH + t) * 1e9},
        "wall": {"timestamp": EPOCH + 2.5 * np.arange(len(t)) / rate, "sim_time": t},
        "rounded": {"time": np.floor(t * rate / 5 + 1e-6) * 5 / rate},
        "one time": {"time": EPOCH + 0 * t},
    }
    clock = random.choice(list(clocks))
    columns = {name: [f"{value:.6f}" for value in values] for name, values in clocks[clock].items()}
    a, b, u = ([f"{value:.7f}" for value in values] for values in rows.T[1:])
    layout = random.choice(["wide", "lists", "long", "named"])
    if layout == "wide":
        columns |= {"seq": range(len(a)), "b": b, "a": a, "u": u}
    elif layout == "lists":
        columns |= {"q": [f"[{x} {y}]" for x, y in zip(a, b, strict=True)], "u": u}
    elif layout == "named":
        columns |= {"name0": ["b"] * len(a), "name1": ["a"] * len(a), "position0": b, "position1": a, "u": u}
    else:
        columns = {name: np.repeat(cells, 2) for name, cells in columns.items()}
        columns |= {"joint": NAMES * len(a), "position": np.ravel([a, b], "F"), "effort": np.repeat(u, 2)}
    separator, end = random.choice([",", ";", "\t"]), random.choice(["\n", "\r\n"])
    lines = [separator.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    if separator != "," and layout != "lists" and random.random() < 0.5:
        lines = [line.replace(".", ",") for line in lines]
    names = ("q",) if layout == "lists" else NAMES, ("a",) if layout == "long" else ("u",)
    return (
        end.join([separator.join(columns), *lines, ""]),
        Source(*names, **settings),
        times,
        clock == "rounded",
    )


def untidy_bag(random):
    rate, speed = random.choice([50, 100, 250]), random.choice([1.0, 1.0, 0.5])
    times, is_split = np.arange(4 * rate) / rate, random.random() < 0.3
    offset, order = random.choice([0.0, 100.0]), random.choice([1, -1])
    messages = []
    for time, q, u in zip(times, motion(times), torque(times), strict=True):
        arrival, stamp = EPOCH + offset + time / speed, EPOCH + time
        parts = (
            [(f"/{n}/state", [n], [x]) for n, x in zip(NAMES, q, strict=True)]
            if is_split
            else [("/joint_states", NAMES[::order], q[::order])]
        )
        messages += [(topic, joint_state(stamp, names, values), arrival) for topic, names, values in parts]
        messages.append(
            ("/commands", multi_array(u) if order > 0 else make("std_msgs/Float64", u[0]), arrival - 2e-6)
        )
    for time in (
        np.arange(0.3 / rate, times[-1], random.choice([0.4, 1, 10]) / rate) if random.random() < 0.5 else ()
    ):
        topic, names = ("/b/state", ["b"]) if is_split else ("/joint_states", NAMES)
        messages.append(
            (topic, joint_state(EPOCH + time, names, [0] * len(names)), EPOCH + offset + time / speed)
        )
    source = Source(NAMES, ("u",), "/a/state,/b/state" if is_split else "joint_states")
    return merged(messages) * random.choice([1, 1, 2]), source, times


def test_tables(tmp_path):
    read = 0
    for seed in range(80):
        content, *case = untidy_table(np.random.default_rng(seed))
        (tmp_path / f"{seed}.csv").write_text(content, newline="")
        read += assert_true_or_refused(tmp_path / f"{seed}.csv", *case)
    assert read > 45


@pytest.mark.parametrize("seed", range(10))
def test_bags(tmp_path, seed):
    messages, *case = untidy_bag(np.random.default_rng(seed))
    assert assert_true_or_refused(write_bag(tmp_path / "run", messages, ("mcap", "sqlite3")[seed % 2]), *case)


def mutated(content, random):
    content = bytearray(content)
    for start in random.integers(
        0, len(content) if random.random() < 0.5 else 200, random.integers(1, 5)
    ).tolist():
        pieces = [
            b"",
            b",",
            b"\n",
            b'"',
            b"#",
            b"[",
            b"-",
            b"e999",
            b"nan",
            b":",
            b"\0",
            b"\xff\xff\xff\x7f",
            random.bytes(2),
        ]
        content[start : start + random.choice([0, 1, 4, 30])] = pieces[random.integers(len(pieces))]
    return bytes(content)


@pytest.mark.filterwarnings("error")
def test_a_garbled_table_gives_an_error_of_ours_or_well_formed_segments(tmp_path):
    read = 0
    for seed in range(60):
        content, source, *_ = untidy_table(random := np.random.default_rng(seed))
        (path := tmp_path / f"{seed}.csv").write_bytes(mutated(content.encode()[:3000], random))
        with contextlib.suppress(LgpError):
            survey_recording(path, Source())
            for segment in read_recording(path, source).segments:
                assert (np.diff(segment.time) > 0).all()
                assert np.isfinite(segment.positions).all() and np.isfinite(segment.inputs).all()
                read += 1
    assert read > 5
