"""Poses to coordinates, against SciPy's rotations and the simulated segment."""

import numpy as np
import pytest
from bag_writing import EPOCH, point_stamped, pose_stamped, tf_message, transform_stamped, write_bag
from scipy.spatial.transform import Rotation
from stream_cases import collect, collect_in_takes, feed, merged, position_error, spans

from lgp_ros.recordings import Source, read_recording
from lgp_ros.simulation import make_plant

TIMES = np.arange(400) / 100
STAMPS = TIMES + EPOCH
UPRIGHT = np.tile([0.0, 0.0, 0.0, 1.0], (400, 1))
BASE_PLACE = np.column_stack([1 + 0.1 * TIMES, 2 + 0 * TIMES, np.sin(TIMES)])
BASE_TURN = Rotation.from_rotvec(np.outer(1 + 0.3 * TIMES, [0.3, -1.0, 0.5]))


def path(time):
    return np.column_stack(
        [0.1 * np.sin(4 * time), 0.05 * np.cos(3 * time) - 0.3, 0.1 + 0.2 * np.sin(5 * time)]
    )


def poses(topic, places, turns=UPRIGHT, kind=pose_stamped):
    return [(topic, kind(t, p, q), t) for t, p, q in zip(STAMPS, places, turns, strict=True)]


def positions(recording):
    (segment,) = recording.segments
    return segment.positions


KINDS = {
    "pose": pose_stamped,
    "transform": transform_stamped,
    "point": lambda stamp, place, _: point_stamped(stamp, place),
    "tf": lambda *pose: tf_message([transform_stamped(*pose)]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_message_type_live_and_from_a_bag(kind, tmp_path):
    source = Source(position_topic="tip", axes=("x", "-z"), frames=("body",) if kind == "tf" else ())
    messages = poses("tip", path(TIMES), kind=KINDS[kind])
    bag = write_bag(tmp_path / "bag", [("/tip", *rest) for _, *rest in messages])
    for recording in (collect(messages, source=source), read_recording(bag, source)):
        assert recording.position_names == ("x", "z")
        np.testing.assert_array_equal(positions(recording), path(TIMES)[:, [0, 2]] * [1, -1])


def test_names_choose_the_axes():
    recording = collect(
        poses("tip", path(TIMES)), source=Source(position_topic="tip", positions=("z3", "x3"))
    )
    np.testing.assert_array_equal(positions(recording), path(TIMES)[:, [2, 0]])


@pytest.mark.parametrize("on_tf", [False, True])
def test_several_bodies_relative_to_a_moving_base(on_tf):
    bodies = {
        "one": (BASE_PLACE + BASE_TURN.apply(path(TIMES)), UPRIGHT),
        "two": (BASE_PLACE + BASE_TURN.apply(2 * path(TIMES)), UPRIGHT),
        "base": (BASE_PLACE, BASE_TURN.as_quat() * np.random.default_rng(0).choice([-1, 1], (400, 1))),
    }
    if on_tf:
        source = Source(position_topic="tf", frames=("one", "two"), base="base")
        streams = [
            poses("tf", *pose, lambda *p, name=name: tf_message([transform_stamped(*p, child=name)]))
            for name, pose in bodies.items()
        ]
    else:
        source = Source(pose_topics=("one", "two"), base="base")
        streams = [poses(name, *pose) for name, pose in bodies.items()]
    recording = collect(*streams, source=source)
    assert recording.position_names == ("x1", "y1", "z1", "x2", "y2", "z2")
    np.testing.assert_allclose(positions(recording), np.hstack([path(TIMES), 2 * path(TIMES)]), atol=1e-12)
    assert recording.faults["quaternion sign flips undone"] > 100


def test_a_base_that_is_the_parent_frame():
    source = Source(position_topic="tf", frames=("body",), base="world")
    collector = feed(poses("tf", path(TIMES), kind=KINDS["tf"]), source)
    assert collector.problems == ()
    np.testing.assert_allclose(positions(collector.finish()), path(TIMES))


def test_a_hinge_turns_on_through_sign_flips_and_takes():
    angle = 0.5 + 5 * TIMES
    turns = (BASE_TURN * Rotation.from_rotvec(np.outer(angle, [0, 1, 0]))).as_quat()
    messages = merged(
        poses("arm", BASE_PLACE, turns * np.sign(turns[:, 3:])),
        poses("base", BASE_PLACE, BASE_TURN.as_quat()),
    )
    source = Source(position_topic="arm", base="base", coordinates="angle", axes=("y",))
    found = positions(collect_in_takes(messages, 37, source))[:, 0]
    np.testing.assert_allclose(np.diff(found), 0.05, atol=1e-9)
    assert np.cos(found[0] - 0.5) == pytest.approx(1)


def segment_shapes():
    """Straight at first, then through straight again and up to 130 degrees."""
    return np.outer(np.sin(np.pi * np.maximum(TIMES - 1, 0)) ** 3, [0.04, -0.02, 0.01])


def test_curvature_inverts_the_simulated_segment():
    plant, shapes = make_plant("soft_segment"), segment_shapes()
    source = Source(position_topic="tip", coordinates="curvature", segment_length=0.12, segment_radius=0.02)
    recording = collect(poses("tip", *plant.tip_pose(shapes)), source=source)
    assert recording.position_names == ("dx", "dy", "dl")
    np.testing.assert_allclose(positions(recording), shapes, atol=1e-12)


def test_a_hanging_quarter_circle():
    source = Source(position_topic="tip", coordinates="curvature", axes=("-y",), segment_length=1.5)
    recording = collect(poses("tip", np.tile([0.0, -1.0, 1.0], (400, 1))), source=source)
    np.testing.assert_allclose(positions(recording)[-1], [0, np.pi / 2, np.pi / 2 - 1.5], atol=1e-12)


def test_the_second_segment_starts_at_the_first_tip():
    plant, shapes = make_plant("soft_segment"), segment_shapes()
    (place, turn), (further, _) = plant.tip_pose(shapes), plant.tip_pose(-0.5 * shapes)
    tips = poses("mid", place, turn), poses("tip", place + Rotation.from_quat(turn).apply(further))
    source = Source(
        pose_topics=("mid", "tip"), coordinates="curvature", segment_length=0.12, segment_radius=0.02
    )
    np.testing.assert_allclose(
        positions(collect(*tips, source=source)), np.hstack([shapes, -0.5 * shapes]), atol=1e-12
    )


@pytest.mark.parametrize("fault", [0.0, np.nan, "frozen"])
def test_lost_tracking_is_left_out_and_counts_as_stale(fault):
    places = path(TIMES) + np.random.default_rng(0).normal(0, 2e-4, (400, 3))
    places[101:200] = places[100] if fault == "frozen" else fault
    messages, source = poses("tip", places), Source(position_topic="tip")
    assert feed(messages[:200], source).last_arrival < EPOCH + 1.1
    recording = collect(messages, source=source)
    np.testing.assert_allclose(spans(recording), [[0, 1], [2, 3.99]], atol=1e-5)
    assert position_error(recording, truth=path) < 1e-3


@pytest.mark.parametrize(
    ("settings", "kind", "words"),
    [
        ({}, "tf", "'frames' must name the bodies; there is: body"),
        ({"frames": ("tip",)}, "tf", "No frame named tip on 'mocap'. There is: body"),
        ({"coordinates": "angle"}, "point", "needs a pose"),
        ({"positions": ("a", "b")}, "pose", "give 3 coordinates"),
    ],
)
def test_settings_that_do_not_fit_the_messages(settings, kind, words):
    collector = feed(
        poses("mocap", path(TIMES), kind=KINDS[kind])[:9], Source(position_topic="mocap", **settings)
    )
    assert words in collector.problems[0]
    assert collector.recent(1.0) is None
