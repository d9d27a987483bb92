"""Cleaning leaves real data as it is, and every real bag opens."""

import numpy as np
import pytest
import yaml
from bag_writing import write_recording
from shared_data import shared

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_recording, survey_recording
from lgp_ros.recordings.bags import Bag

SOURCES = {
    "double_pendulum": Source(inputs=("u1", "u2")),
    "free_swing": Source(),
    "soft_pneumatic": Source(inputs=("p1", "p2", "p3")),
}


@pytest.mark.parametrize("folder", SOURCES)
def test_real_tables_come_through_whole(folder):
    files = sorted(shared(folder).glob("*.csv"))
    assert len(files) >= 2
    for file in files:
        recording = read_recording(file, SOURCES[folder])
        (segment,) = recording.segments
        found = np.column_stack(
            [
                segment.time,
                segment.positions,
                segment.inputs[:, :] if recording.input_names else np.empty((len(segment.time), 0)),
            ]
        )
        np.testing.assert_array_equal(found, np.loadtxt(file, delimiter=",", skiprows=1))
        assert (recording.faults, recording.warnings) == ({}, ())


def test_a_gain_that_is_switched_off_is_not_taken_for_an_unsigned_byte():
    recording = read_recording(
        shared("servo_xl330", "train_kp200_lift_and_drop.csv"), Source(inputs=("u1", "u2"))
    )
    assert not recording.warnings


@pytest.mark.parametrize("name", ["train.csv", "test.csv"])
def test_the_trunk_loses_only_its_tracking_glitches(name):
    recording = read_recording(shared("soft_trunk", name), Source(positions=("x3", "z3")))
    (segment,) = recording.segments
    assert len(segment.time) > 14_950 and segment.duration == 149.99
    assert set(recording.faults) == {"outliers dropped", "frozen samples dropped", "small jumps kept"}


@pytest.mark.parametrize(
    ("file", "storage"),
    [
        ("double_pendulum/swingup_154220.csv", "mcap"),
        ("double_pendulum/sine_143906.csv", "ros1"),
        ("soft_pneumatic/test.csv", "sqlite3"),
    ],
)
def test_real_data_comes_through_a_bag_whole(tmp_path, file, storage):
    source = SOURCES[file.partition("/")[0]]
    table = read_recording(shared(file), source)
    (found,) = read_recording(write_recording(tmp_path / "run", table, storage), source).segments
    np.testing.assert_array_equal(found.positions, table.segments[0].positions)
    np.testing.assert_array_equal(found.inputs, table.segments[0].inputs)


@pytest.mark.parametrize("every", [1, 25])
def test_a_real_swing_wrapped_at_its_rest_position(tmp_path, every):
    rows = np.loadtxt(shared("free_swing", "test.csv"), delimiter=",", skiprows=1)[100::every]
    wrapped = np.column_stack([rows[:, 0], (rows[:, 1:] + np.pi) % (2 * np.pi) - np.pi])
    np.savetxt(tmp_path / "wrapped.csv", wrapped, delimiter=",", header="time,q1,q2", comments="")
    (segment,) = read_recording(tmp_path / "wrapped.csv", Source()).segments
    np.testing.assert_allclose(segment.positions, rows[:, 1:], atol=1e-12)


def test_ur3_joints_by_name():
    source = Source(positions=("shoulder_pan_joint", "elbow_joint"))
    (segment,) = read_recording(shared("bags", "ur3_joint_states"), source).segments
    assert len(segment.time) == 3436
    np.testing.assert_allclose(segment.positions[0], [-5.335, 2.295], atol=1e-3)


def test_aircraft_heading_is_continuous_between_its_gaps():
    recording = read_recording(shared("bags", "aircraft_mocap"), Source(coordinates="angle"))
    assert recording.duration > 196 and recording.faults["gaps"] >= 6
    assert recording.faults["quaternion sign flips undone"] > 0
    assert max(np.abs(np.diff(s.positions, axis=0)).max() for s in recording.segments) < 0.5
    assert max(np.ptp(segment.positions) for segment in recording.segments) > 4 * np.pi


@pytest.mark.parametrize(
    "name",
    ["split_mcap", "split_sqlite3", "zstd_file", "zstd_message", "no_metadata_mcap", "no_metadata_sqlite3"],
)
def test_the_samples_of_rosbag2_open(name):
    folder = shared("bags", "rosbag2_samples", name)
    with Bag(folder) as bag:
        decoded = sum(1 for _, messages in bag.runs(bag.channels) for _ in messages)
        assert decoded == sum(bag.counts.values()) > 0 and not bag.warnings
    if name.startswith("split"):
        about = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        assert decoded == about["message_count"]
    assert "no topic 'joint_states'" in survey_recording(folder, Source())["problem"]


def test_the_empty_sample_says_so():
    with pytest.raises(LgpError, match="empty bag"):
        read_recording(shared("bags", "rosbag2_samples", "empty"), Source())


def test_the_first_quarter_of_a_real_bag(tmp_path):
    content = next(shared("bags", "aircraft_mocap").glob("*.mcap")).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(content[: len(content) // 4])
    recording = read_recording(tmp_path / "cut.mcap", Source(position_topic="/cub1/pose"))
    assert 40 < recording.duration < 65 and "cut short" in recording.warnings[0]
