"""A known motion as messages, and ways to check what a collector makes of them."""

import numpy as np
from bag_writing import EPOCH, joint_state, multi_array

from lgp_ros.recordings import Buffer, Collector, Source, cut_triplets

NAMES = ("a", "b")
SOURCE = Source(positions=NAMES, inputs=("u",))
RATE = 250
TIMES = np.arange(6 * RATE) / RATE


def motion(time):
    time = np.asarray(time)
    return np.stack([np.sin(5 * time + 0.3), 0.4 + 0.7 * np.cos(7 * time)], axis=-1)


def torque(time):
    return np.sin(3 * np.asarray(time))[..., None]


def states(times=TIMES, values=None, stamps=None, arrivals=None):
    """JointState messages measured at `times`; stamps and arrivals are right unless given."""
    values = motion(times) if values is None else values
    stamps, arrivals = (times + EPOCH if given is None else given for given in (stamps, arrivals))
    return [
        ("joint_states", joint_state(stamp, NAMES, row), arrival)
        for stamp, row, arrival in zip(stamps, values, arrivals, strict=True)
    ]


def commands(times=TIMES[::2], arrivals=None):
    arrivals = times + EPOCH if arrivals is None else arrivals
    return [("commands", multi_array(row), at) for row, at in zip(torque(times), arrivals, strict=True)]


def merged(*streams):
    return sorted((item for stream in streams for item in stream), key=lambda item: item[2])


def feed(messages, source=SOURCE, **options):
    collector = Collector(source, **options)
    for item in messages:
        collector.add(*item)
    return collector


def collect(*streams, source=SOURCE):
    return feed(merged(*streams), source).finish()


def collect_in_takes(messages, every, source=SOURCE):
    collector, buffer = Collector(source), Buffer(10**6)
    for count, item in enumerate(messages, 1):
        collector.add(*item)
        if count % every == 0:
            buffer.add(collector.take())
    buffer.add(collector.finish())
    return buffer.recording()


def spans(recording, origin=EPOCH):
    return np.array([(s.time[0], s.time[-1]) for s in recording.segments]) - origin


def position_error(recording, origin=EPOCH, truth=motion):
    return max(np.abs(s.positions - truth(s.time - origin)).max() for s in recording.segments)


def input_error(recording, origin=EPOCH, after=0.0):
    """The largest error of the commands' times, as far as their values show it, in seconds."""
    errors = [
        np.abs(s.inputs - torque(s.input_time - origin))[s.input_time - origin >= after].max()
        for s in recording.segments
    ]
    return max(errors) / 3


def assert_same_triplets(recording, expected, tolerance=1e-5):
    # The step is no multiple of the sample period, so rounding cannot add a triplet at an end.
    for ours, theirs in zip(*(cut_triplets(r.segments, 0.0313) for r in (recording, expected)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance, rtol=0)
