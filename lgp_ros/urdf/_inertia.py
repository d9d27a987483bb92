"""A body's inertia as one 4 by 4 matrix: the sum of `m x x'` over its points `x = (x, y, z, 1)`.

These matrices add, a transform `T` moves one to `T J T'`, and a body can exist if its matrix is positive
definite.
"""

import numpy as np

from lgp_ros._types import Floats


def of_spread(mass: float, centre: Floats, covariance: Floats) -> Floats:
    """From the mass, its centre, and its covariance around that."""
    point = np.append(centre, 1.0)
    return mass * (np.outer(point, point) + np.pad(covariance, (0, 1)))


def to_spread(inertia: Floats) -> tuple[float, Floats, Floats]:
    mass = float(inertia[3, 3])
    centre = inertia[:3, 3] / mass
    return mass, centre, inertia[:3, :3] / mass - np.outer(centre, centre)


def reshaping(old: Floats, new: Floats) -> Floats:
    """`A` with `A old A' = new`. It scales, stretches and shifts every piece of a body alike."""
    (mass, centre, covariance), (new_mass, new_centre, new_covariance) = to_spread(old), to_spread(new)
    stretch, change = _power(new_covariance, 0.5) @ _power(covariance, -0.5), np.eye(4)
    change[:3] = np.column_stack([stretch, new_centre - stretch @ centre])
    return np.sqrt(new_mass / mass) * change


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-12) ** exponent) @ vectors.T
