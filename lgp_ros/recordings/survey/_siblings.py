"""Topics that each carry one joint's value, and so belong together."""

import re
from collections.abc import Mapping, Sequence

from lgp_ros.recordings._vocabulary import in_natural_order


def siblings(sizes: Mapping[str, int], joints: Sequence[str]) -> list[list[str]]:
    """Groups the topics of one value that differ only in a joint's name or a number, in the joints' order."""
    groups: dict[str, list[tuple[int, str]]] = {}
    for topic in in_natural_order(sizes):
        named = (joint for joint in joints if re.search(rf"(?<![^\W_]){re.escape(joint)}(?![^\W_])", topic))
        joint = max(named, key=len, default="")
        shape = re.sub(r"\d+|(?<=/)[^/]+(?=_controller/)", "", topic.replace(joint, "", 1))
        place = joints.index(joint) if joint else len(joints)
        groups.setdefault(shape if sizes[topic] == 1 else topic, []).append((place, topic))
    return [[topic for _, topic in sorted(group, key=lambda item: item[0])] for group in groups.values()]
