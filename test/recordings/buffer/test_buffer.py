"""The learner's buffer: bounded, keeping what is rare, and stored in a versioned format."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
from stream_cases import NAMES, motion, torque

from lgp_ros import LgpError
from lgp_ros.recordings import Buffer, Recording, Segment

SAMPLE = Path(__file__).parents[2] / "samples" / "buffer_v1.npz"


def stretch(start, end, rate=100, shape=motion, forced=True):
    time = np.arange(round(start * rate), round(end * rate) + 1) / rate
    return Recording("live", NAMES, ("u",), (Segment(time, shape(time), time, forced * torque(time)),))


def resting(time):
    return 0.2 + 1e-3 * np.sin(np.outer(time, [1234.5, 2345.6]) ** 2 % 7)


def filled(capacity=10_000):
    buffer = Buffer(capacity)
    for start in range(25):
        buffer.add(stretch(start, start + 1))
    return buffer


def test_takes_join_into_one_segment():
    (segment,), (whole,) = filled().recording().segments, stretch(0, 25).segments
    for field in ("time", "positions", "input_time", "inputs"):
        np.testing.assert_array_equal(getattr(segment, field), getattr(whole, field))


@pytest.mark.parametrize("idle_first", [False, True])
def test_rare_motion_survives_an_hour_of_idling(idle_first):
    buffer, begin = Buffer(12_000), 600 if idle_first else 0
    for start in range(0, 4200, 5):
        moving = begin <= start < begin + 60
        buffer.add(stretch(start, start + 5, shape=motion if moving else resting, forced=moving))
        assert len(buffer) <= 12_000
    segments = buffer.recording().segments
    assert any(s.time[0] <= begin and s.time[-1] >= begin + 60 for s in segments)
    assert segments[-1].time[-1] == 4200 and buffer.fill > 0.9


def test_a_brief_large_swing_outlasts_common_motion():
    buffer = Buffer(8_000)
    for start in range(0, 900, 5):
        size = 3 if start == 20 else 1
        buffer.add(stretch(start, start + 5, shape=lambda time, size=size: size * motion(time)))
    segments = buffer.recording().segments
    assert max(segment.positions.max() for segment in segments) > 3
    assert np.median([segment.duration for segment in segments]) >= 10


def test_fast_streams_are_thinned_and_keep_their_impulse():
    buffer, whole = Buffer(10_000), stretch(0, 6, 1000).segments[0]
    for start in range(6):
        buffer.add(stretch(start, start + 1, 1000))
    (segment,) = buffer.recording().segments
    assert len(segment.time) == 3001
    np.testing.assert_array_equal(segment.positions, motion(segment.time))
    np.testing.assert_allclose(segment.mean_inputs([0, 1.5, 6]), whole.mean_inputs([0, 1.5, 6]))


def test_bytes_round_trip_and_shrink_to_a_smaller_capacity():
    buffer = filled()
    restored = Buffer.from_bytes(buffer.to_bytes(), 10_000)
    np.testing.assert_array_equal(
        restored.recording().segments[0].positions, stretch(0, 25).segments[0].positions
    )
    assert 700 < len(Buffer.from_bytes(buffer.to_bytes(), 1000)) <= 1000
    buffer.clear()
    assert Buffer.from_bytes(buffer.to_bytes(), 100).recording().segments == ()


def test_the_sample_of_version_1_opens():
    recording = Buffer.from_bytes(SAMPLE.read_bytes(), 1000).recording()
    assert (recording.position_names, recording.input_names, recording.faults) == (NAMES, ("u",), {"gaps": 1})
    assert [segment.duration for segment in recording.segments] == [0.25, 0.25]
    np.testing.assert_allclose(recording.segments[1].positions, motion(recording.segments[1].time))


def test_damaged_and_newer_buffers_are_refused():
    good = SAMPLE.read_bytes()
    for data in (b"", b"text", good[:-40], good[:700] + b"\xff" * 50 + good[750:]):
        with pytest.raises(LgpError, match="damaged"):
            Buffer.from_bytes(data, 1000)
    newer = io.BytesIO()
    np.savez(
        newer, header=np.frombuffer(json.dumps({"format": "lgp_ros buffer", "version": 2}).encode(), "u1")
    )
    with pytest.raises(LgpError, match="version 2"):
        Buffer.from_bytes(newer.getvalue(), 1000)


def test_data_with_other_names_is_refused():
    with pytest.raises(LgpError, match="Clear the buffer"):
        filled().add(Recording("live", ("c", "d"), ("u",), stretch(30, 31).segments))
