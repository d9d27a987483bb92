"""Bags as rosbag2 and other writers really store them. The MCAP files come from the format's own library."""

import shutil
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from bag_writing import EPOCH, STORAGES, STORE, write_bag
from rosbags.typesys import Stores, get_typestore
from stream_cases import (
    SOURCE,
    TIMES,
    assert_same_triplets,
    collect,
    commands,
    input_error,
    merged,
    motion,
    position_error,
    spans,
    states,
)

from lgp_ros import LgpError
from lgp_ros.recordings import Source, read_recording

mcap = pytest.importorskip("mcap.writer")
LIVE = merged(commands(TIMES[:500:2]), states(TIMES[:500]))
EXPECTED = collect(LIVE)
NOETIC = get_typestore(Stores.ROS1_NOETIC)


def write_mcap(path, messages=LIVE, profile="ros2", encoding="cdr", schemas=None, stranger=None, **options):
    """`stranger`: the encoding of a further channel, whose schema and messages are binary."""
    with path.open("wb") as file:
        writer = mcap.Writer(
            file, **{"compression": mcap.CompressionType.NONE, "chunk_size": 6000, **options}
        )
        writer.start(profile)
        channels, is_ros1 = {}, encoding == "ros1"
        if stranger:
            schema = writer.register_schema("other.Thing", stranger, b"\xff\xfe\x00\x80")
            other = writer.register_channel("/other", stranger, schema)
        for topic, message, arrival in messages:
            kind, time = message.__msgtype__, round(arrival * 1e6) * 1000
            if topic not in channels:
                text = (NOETIC if is_ros1 else STORE).generate_msgdef(kind, 2 - is_ros1)[0]
                language, text = (schemas or {}).get(kind, ("ros1msg" if is_ros1 else "ros2msg", text))
                schema = writer.register_schema(
                    kind.replace("/msg", "") if is_ros1 else kind, language, text.encode()
                )
                channels[topic] = writer.register_channel("/" + topic, encoding, schema)
            data = STORE.serialize_cdr(message, kind)
            writer.add_message(
                channels[topic], time, bytes(STORE.cdr_to_ros1(data, kind) if is_ros1 else data), time
            )
            if stranger:
                writer.add_message(other, time, b"\x08\xff\x01", time)
        writer.finish()
    return path


def assert_whole(path):
    recording = read_recording(path, SOURCE)
    assert_same_triplets(recording, EXPECTED)
    assert (recording.faults, recording.warnings) == ({}, ())


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_simulation_that_is_reset_gives_two_runs(tmp_path, storage):
    again = merged(commands(TIMES[:400:2]), states(TIMES[:400], motion(TIMES[:400]) + 0.01))
    first, second = read_recording(write_bag(tmp_path / "run", LIVE + again, storage), SOURCE).segments
    np.testing.assert_array_equal(first.positions, motion(TIMES[:500]))
    np.testing.assert_array_equal(second.positions, motion(TIMES[:400]) + 0.01)


@pytest.mark.parametrize("storage", STORAGES)
def test_a_bag_that_a_script_wrote_topic_by_topic(tmp_path, storage):
    assert_whole(write_bag(tmp_path / "run", states(TIMES[:500]) + commands(TIMES[:500:2]), storage))


def test_only_the_files_that_the_metadata_lists_are_read(tmp_path):
    bag = write_bag(tmp_path / "run", LIVE)
    shutil.copy(bag / "run.mcap", bag / "run copy.mcap")
    recording = read_recording(bag, SOURCE)
    assert_same_triplets(recording, EXPECTED)
    assert "does not list run copy.mcap" in recording.warnings[0]
    (bag / "metadata.yaml").unlink()
    assert_same_triplets(read_recording(bag, SOURCE), EXPECTED)


def test_definitions_in_idl_with_includes(tmp_path):
    parts = {
        "Float64MultiArray": (
            "MultiArrayLayout",
            "std_msgs::msg::MultiArrayLayout layout; sequence<double> torques;",
        ),
        "MultiArrayLayout": (
            "MultiArrayDimension",
            "sequence<std_msgs::msg::MultiArrayDimension> dim; uint32 data_offset;",
        ),
        "MultiArrayDimension": ("", "string label; uint32 size; uint32 stride;"),
    }
    text = "".join(
        f"{'=' * 80}\nIDL: std_msgs/msg/{name}\n// generated\n"
        + f'#include "std_msgs/msg/{needed}.idl"\n' * bool(needed)
        + f"module std_msgs {{\n module msg {{\n struct {name} {{ {fields} }};\n }};\n}};\n"
        for name, (needed, fields) in parts.items()
    )
    path = write_mcap(tmp_path / "run.mcap", schemas={"std_msgs/msg/Float64MultiArray": ("ros2idl", text)})
    # The standard type has no such field, so only the bag's own definition can give it.
    assert_same_triplets(
        read_recording(path, Source(SOURCE.positions, ("u",), input_field="torques")), EXPECTED
    )


HEALTHY = {
    "no message index": {"index_types": mcap.IndexType.CHUNK},
    "no index at all": {
        "index_types": mcap.IndexType.NONE,
        "use_statistics": False,
        "use_summary_offsets": False,
    },
    "no channels in the summary": {"repeat_channels": False},
    "no schemas in the summary": {"repeat_schemas": False},
    "lz4": {"compression": mcap.CompressionType.LZ4},
    "zstd": {"compression": mcap.CompressionType.ZSTD},
    "the ros1 profile": {"profile": "ros1", "encoding": "ros1"},
    "no profile or encoding": {"profile": "", "encoding": ""},
    "service events": {"stranger": "unknown"},
    "protobuf": {"stranger": "protobuf"},
    "fastwrite": {"use_chunking": False, "messages": [*LIVE[:300], *LIVE[301:310], LIVE[300], *LIVE[310:]]},
}


@pytest.mark.parametrize("layout", HEALTHY)
def test_a_healthy_mcap_is_read_whole(tmp_path, layout):
    assert_whole(write_mcap(tmp_path / "run.mcap", **HEALTHY[layout]))


@pytest.mark.parametrize(
    ("storage", "name"), [("mcap", "run.bag.mcap"), ("mcap", "run.bag"), ("ros1", "run.mcap")]
)
def test_the_content_decides_the_format_and_not_the_name(tmp_path, storage, name):
    bag = write_bag(tmp_path / "own", LIVE, storage)
    assert_whole((bag if bag.is_file() else bag / "own.mcap").rename(tmp_path / name))


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_type_that_changed_after_humble_without_its_definition(tmp_path, distribution):
    bag = write_bag(tmp_path / "run", states(TIMES[:100]), "sqlite3", definitions=False)
    store, kind = get_typestore(distribution), "sensor_msgs/msg/Range"
    with closing(sqlite3.connect(bag / "run.db3")) as database, database:
        database.execute("UPDATE topics SET type = ?", (kind,))
        for row, (_, state, _) in enumerate(states(TIMES[:100]), 1):
            numbers = [0.1, 0.0, 2.0, state.position[0]] + [0.5] * (distribution != Stores.ROS2_HUMBLE)
            data = bytes(store.serialize_cdr(store.types[kind](state.header, 0, *numbers), kind))
            database.execute("UPDATE messages SET data = ? WHERE id = ?", (data, row))
    recording = read_recording(bag, Source(positions=("a",), position_field="range"))
    np.testing.assert_allclose(recording.segments[0].positions, motion(TIMES[:100])[:, :1], atol=1e-7)


def test_a_corrupted_chunk_is_skipped_and_the_rest_kept(tmp_path):
    content = write_mcap(tmp_path / "run.mcap", stranger="protobuf").read_bytes()
    command = struct.pack("<d", commands(TIMES[100:101])[0][1].data[0])
    assert content.count(command) == 1
    (tmp_path / "run.mcap").write_bytes(content.replace(command, struct.pack("<d", 40.0)))
    recording = read_recording(tmp_path / "run.mcap", SOURCE)
    (_, before), (after, end) = spans(recording)
    assert before < 0.4 < after < before + 0.15 and end > 1.99
    assert input_error(recording) < 1e-5 and "damaged" in recording.warnings[0]


@pytest.mark.parametrize("compression", [mcap.CompressionType.NONE, mcap.CompressionType.ZSTD])
def test_no_damage_to_a_checked_file_gives_other_values(tmp_path, compression):
    content, random, kept = (
        write_mcap(tmp_path / "run.mcap", compression=compression).read_bytes(),
        np.random.default_rng(0),
        [],
    )
    for start in random.integers(len(content) // 8, len(content), 12).tolist():
        (tmp_path / "run.mcap").write_bytes(content[:start] + random.bytes(20) + content[start + 20 :])
        recording = read_recording(tmp_path / "run.mcap", SOURCE)
        assert max(position_error(recording), input_error(recording)) < 1e-5
        kept.append(recording.duration)
    assert 1.5 < min(kept) < 1.95


@pytest.mark.filterwarnings("error")
def test_a_garbled_number_in_a_file_without_checksums_is_an_outlier(tmp_path):
    values = motion(TIMES[:200])
    values[100, 0] = 1e307
    recording = read_recording(write_bag(tmp_path / "run", states(TIMES[:200], values)), Source())
    assert recording.faults == {"outliers dropped": 1} and position_error(recording) < 1e-5


def test_a_bag_past_the_limit_is_refused_before_it_is_decoded(tmp_path, monkeypatch):
    monkeypatch.setattr("lgp_ros.recordings.bags._bag.MAX_MESSAGES", 700)
    with pytest.raises(LgpError, match="750 messages on the chosen topics, and the limit is 700"):
        read_recording(write_bag(tmp_path / "run", LIVE), SOURCE)


@pytest.mark.parametrize("clock", ["the same", "offset", "slow", "stalling"])
def test_a_long_bag_is_read_in_blocks_just_as_message_by_message(tmp_path, clock):
    times, random = np.arange(5000) / 500, np.random.default_rng(0)
    values = motion(times) + random.normal(0, 1e-4, (5000, 2))
    values[3333] += 1.0

    def arrivals(sent):
        late = sent + random.uniform(1e-4, 5e-4, len(sent))
        stalled = np.where((late > 7) & (late < 7.02), 7.02 + (late - 7) / 100, late)
        return np.round(
            EPOCH + {"offset": late + 3, "slow": 2 * late, "stalling": stalled}.get(clock, late), 6
        )

    messages = merged(
        states(times, values, arrivals=arrivals(times)), commands(times, arrivals(times + 1e-3))
    )
    recording, live = read_recording(write_bag(tmp_path / "run", messages), SOURCE), collect(messages)
    ((found,), (wanted,)) = recording.segments, live.segments
    assert recording.faults["outliers dropped"] == 1 and len(found.time) > 4990
    np.testing.assert_array_equal(found.positions[-4990:], wanted.positions[-4990:])
    # Only a bag can know from its start that the clocks run at different rates.
    np.testing.assert_allclose(found.input_time[-3500:], wanted.input_time[-3500:], atol=1e-6, rtol=0)
    np.testing.assert_array_equal(found.inputs[-3500:], wanted.inputs[-3500:])
