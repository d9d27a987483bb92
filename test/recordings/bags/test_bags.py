"""Bags in every storage, whole and damaged, and how their topics are found."""

import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from bag_writing import STORAGES, define, header, joint_state, make, write_bag
from stream_cases import (
    NAMES,
    SOURCE,
    TIMES,
    assert_same_triplets,
    collect,
    commands,
    merged,
    position_error,
    states,
)

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_recording
from lgp_ros.recordings.bags._storage import zstd

LIVE = merged(commands(TIMES[:500:2]), states(TIMES[:500]))
EXPECTED = collect(LIVE)


def on(positions="/joint_states", inputs="/commands"):
    return [({"joint_states": positions, "commands": inputs}[topic], *rest) for topic, *rest in LIVE]


def storage_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.suffix != ".yaml")


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_gives_what_the_live_topics_give(tmp_path, storage):
    bag = write_bag(tmp_path / "run", on(), storage)
    for path in {bag, storage_file(bag)}:
        recording = read_recording(path, SOURCE)
        assert_same_triplets(recording, EXPECTED)
        assert (recording.faults, recording.warnings) == ({}, ())


def test_without_metadata_or_definitions_in_an_odd_folder(tmp_path):
    bag = write_bag(tmp_path / "run", on(), "sqlite3", definitions=False).rename(tmp_path / "run #2 50%?")
    (bag / "metadata.yaml").unlink()
    recording = read_recording(bag, SOURCE)
    assert_same_triplets(recording, EXPECTED)
    assert not recording.warnings


def test_split_and_compressed_files_are_read_in_the_order_of_their_numbers(tmp_path):
    (tmp_path / "run").mkdir()
    for number in range(12):
        part = storage_file(write_bag(tmp_path / f"part{number}", on()[number * 63 : (number + 1) * 63]))
        (tmp_path / "run" / f"run_{number}.mcap.zstd").write_bytes(zstd.compress(part.read_bytes()))
    assert_same_triplets(read_recording(tmp_path / "run", SOURCE), EXPECTED)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_cut_short_gives_what_is_readable(tmp_path, storage):
    bag = write_bag(tmp_path / "run", on(), storage)
    file = storage_file(bag)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    (tmp_path / "run" / "metadata.yaml").unlink(missing_ok=True)
    recording = read_recording(bag, SOURCE)
    assert 0.8 < recording.duration < 1.9 and position_error(recording) < 1e-5
    assert "cut short" in recording.warnings[0]


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    file, crashed = storage_file(write_bag(tmp_path / "run", on(), "sqlite3")), tmp_path / "crashed"
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 100").fetchall()
        database.execute("DELETE FROM messages WHERE id > 100")
        database.executescript("PRAGMA journal_mode = WAL; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.execute("COMMIT")
        shutil.copytree(file.parent, crashed)
    before = {entry.name: entry.read_bytes() for entry in crashed.iterdir()}
    assert_same_triplets(read_recording(crashed, SOURCE), EXPECTED)
    assert before == {entry.name: entry.read_bytes() for entry in crashed.iterdir()}


@pytest.mark.parametrize("name", ["junk.mcap", "junk.db3", "junk.bag", "junk.db3.zstd"])
def test_a_file_that_is_no_bag(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(LgpError, match="damaged or is no bag"):
        read_recording(tmp_path / name, SOURCE)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_images_cost_little_memory(tmp_path, storage):
    image = make("sensor_msgs/Image", header(1), 1000, 1000, "mono8", 0, 1000, np.zeros(10**6, np.uint8))
    bag = write_bag(
        tmp_path / "run", merged(on(), [("/camera", image, item[2]) for item in LIVE[::15]]), storage
    )
    tracemalloc.start()
    recording = read_recording(bag, SOURCE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert recording.duration > 1.99 and peak < 15e6  # the images take 50 MB


@pytest.mark.parametrize(
    ("topics", "guesses"),
    [(("/arm/joint_states", "/arm/commands"), 0), (("/arm/state", "/effort_controller/torques"), 2)],
)
def test_default_topics_are_found_by_name_or_by_type(tmp_path, topics, guesses):
    recording = read_recording(write_bag(tmp_path / "run", on(*topics)), SOURCE)
    assert_same_triplets(recording, EXPECTED)
    assert len(recording.warnings) == guesses


def test_two_robots_need_a_choice_and_the_commands_follow_it(tmp_path):
    both = merged(
        on("/left/joint_states", "/left/commands"), on("/right/joint_states", "/right/commands")[:99]
    )
    bag = write_bag(tmp_path / "run", both)
    with pytest.raises(LgpError, match=r"/left/joint_states, /right/joint_states.*--position-topic"):
        read_recording(bag, SOURCE)
    assert_same_triplets(read_recording(bag, replace(SOURCE, position_topic="/left/joint_states")), EXPECTED)


def test_inputs_named_like_the_joints_are_their_efforts(tmp_path):
    messages = [("/joint_states", joint_state(9 + t, NAMES, [t, t * t], [1, 2]), 9 + t) for t in TIMES[:50]]
    recording = read_recording(write_bag(tmp_path / "run", messages), Source(positions=NAMES, inputs=NAMES))
    np.testing.assert_array_equal(recording.segments[0].inputs, [[1, 2]] * 50)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"position_topic": "/joint_state"},
            r"no topic '/joint_state'.*/joint_states \(sensor_msgs/msg/JointState",
        ),
        ({"input_topic": "torques"}, "no topic 'torques'.*--input-topic.*/commands"),
        ({"positions": ("a", "elbow")}, "No joint named elbow.*There is: a, b"),
        ({"inputs": ("u", "v")}, "1 values, but 'inputs' names 2"),
    ],
)
def test_what_is_missing_is_named_beside_what_is_there(tmp_path, change, message):
    with pytest.raises(LgpError, match=message):
        read_recording(write_bag(tmp_path / "run", on()[:60]), replace(SOURCE, **change))


def test_conflicting_publishers_are_refused(tmp_path):
    times = [at + 0.001 for _, _, at in on()]
    rival = [("/joint_states", joint_state(at, ["b"], [9 + np.sin(at)]), at) for at in times]
    with pytest.raises(LgpError, match="Two publishers seem to disagree on 'b'"):
        read_recording(write_bag(tmp_path / "run", merged(on(), rival)), SOURCE)


def test_an_own_type_needs_its_definition_in_the_bag(tmp_path):
    define("own_msgs/Angles", "float64[2] angles")
    messages = [("/joint_states", make("own_msgs/Angles", np.array([t, 1.0])), 9 + t) for t in TIMES[:50]]
    source = Source(positions=NAMES, position_field="angles")
    recording = read_recording(write_bag(tmp_path / "with", messages), source)
    np.testing.assert_array_equal(recording.segments[0].positions[:, 0], TIMES[:50])
    with pytest.raises(LgpError, match="no definition of own_msgs/msg/Angles"):
        read_recording(write_bag(tmp_path / "without", messages, "sqlite3", definitions=False), source)
