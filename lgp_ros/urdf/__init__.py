"""URDF files: reading them as people have them, their kinematics, and writing identified numbers back."""

from lgp_ros.urdf._document import is_xml, read_urdf
from lgp_ros.urdf._inertia import of_spread, to_spread
from lgp_ros.urdf._mechanism import CONTRADICTED, MOST_BODIES, Mechanism, joints_named
from lgp_ros.urdf._writing import Identified, blank_chain, rewritten

__all__ = [
    "CONTRADICTED",
    "MOST_BODIES",
    "Identified",
    "Mechanism",
    "blank_chain",
    "is_xml",
    "joints_named",
    "of_spread",
    "read_urdf",
    "rewritten",
    "to_spread",
]
