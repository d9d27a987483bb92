"""The quick decoder gives what the plain one gives, whatever changes from one message to the next."""

import numpy as np
from bag_writing import EPOCH, joint_state
from rosbags.typesys import Stores, get_typestore

from lgp_ros.recordings.bags._storage import Channel
from lgp_ros.recordings.bags._types import decoder, refilling

KIND = "sensor_msgs/msg/JointState"


def test_refilled_messages_equal_decoded_ones():
    random, store = np.random.default_rng(0), get_typestore(Stores.ROS2_HUMBLE)
    plain = decoder(Channel("/joint_states", KIND, "", "cdr"))
    quick, last, refilled = refilling(plain), None, 0
    for count in range(600):
        names = [("a", "b"), ("b", "a"), ("a",)][random.choice(3, p=[0.8, 0.1, 0.1])]
        message = joint_state(EPOCH + count / 7, names, random.normal(size=len(names)))
        data = bytes(store.serialize_cdr(message, KIND, little_endian=count % 50 > 0))
        data = data[:-9] if count % 41 == 40 else data
        found = quick(data)
        assert repr(found) == repr(plain(data))
        refilled, last = refilled + (found is last), found
    assert refilled > 200
