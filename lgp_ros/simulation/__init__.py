"""Simulated systems with known dynamics, for the simulator node, the tests and the studies. NumPy only."""

from lgp_ros.simulation._catalogue import PLANTS, make_plant
from lgp_ros.simulation._excitation import excitation, record
from lgp_ros.simulation._oscillator import Oscillator
from lgp_ros.simulation._pendulum import Pendulum
from lgp_ros.simulation._plant import Plant
from lgp_ros.simulation._soft_finger import SoftFinger
from lgp_ros.simulation._soft_segment import SoftSegment

__all__ = [
    "PLANTS",
    "Oscillator",
    "Pendulum",
    "Plant",
    "SoftFinger",
    "SoftSegment",
    "excitation",
    "make_plant",
    "record",
]
