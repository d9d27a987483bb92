"""How many features a model gets, and where their kernels stand."""

from collections.abc import Sequence

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.sparse import FIELDS, Basis, Layout

# The most weights of each field; with many coordinates the minor fields fall back to constants.
_BUDGETS = {"mass": 450, "potential": 64, "input": 260, "damping": 64, "friction": 48}
_MINOR_FEATURES = 11


def make_layout(
    frame: Frame,
    forces: bool,
    parts: tuple[str, ...] = (),
    chain: bool = False,
    switched: bool = False,
    fields: bool = True,
) -> Layout:
    """Without `fields`, mass, potential, inputs and friction have no Gaussian processes."""
    n_q, n_u = len(frame.position_names), len(frame.input_names)
    size = {1: 16, 2: 32}.get(n_q, 48)
    outputs = Layout(n_q, n_u, (), (1,) * len(FIELDS), chain=chain).shapes
    most = {"mass": size, "potential": size, "input": 1 if forces else _MINOR_FEATURES + 5}
    if chain:  # it leaves little for the fields to do
        most = {"mass": _MINOR_FEATURES, "potential": min(size, 24), "input": 1}
    features = [
        max(min(most.get(name, _MINOR_FEATURES), _BUDGETS[name] // max(outputs[name][0], 1)), 1)
        for name in FIELDS
    ]
    if not fields:  # one kernel stays, since C has no empty arrays
        features = [1 + (name == "potential") for name in FIELDS]
    periodic = tuple(name in frame.periodic for name in frame.position_names)
    return Layout(
        n_q, n_u, periodic, tuple(features), parts, chain, fades=True, cables=not chain, switched=switched
    )


def make_basis(
    layout: Layout, frame: Frame, positions: Floats, length: float, free: Sequence[str] = ()
) -> Basis:
    """Kernels at well-spread `positions`, mixed into features in the order of their variance.

    They are constant along the positions `free`.
    """
    periodic, size = np.array(layout.periodic), max(layout.features)
    matters = ~np.isin(frame.position_names, free)
    positions = positions[:: max(len(positions) // 4000, 1)] * matters
    angles = positions * frame.position_scale
    points = np.stack([np.where(periodic, np.cos(angles), positions), periodic * np.sin(angles)], axis=-1)
    flat = (points / np.where(periodic, frame.position_scale, 1.0)[:, None]).reshape(len(points), -1)
    picked, distance = [], np.linalg.norm(flat - flat.mean(axis=0), axis=1)
    for _ in range(size - 1):
        picked.append(int(np.argmax(distance)))
        distance = np.minimum(distance, np.linalg.norm(flat - flat[picked[-1]], axis=1))
    basis = Basis(
        positions[picked], np.where(matters, length, 1e30), periodic * frame.position_scale, np.eye(size)
    )
    kernel = basis.kernels(positions.T)
    values, vectors = np.linalg.eigh(kernel[:, picked])
    mixing = (vectors / np.sqrt(np.maximum(values, 0) + 1e-8)).T
    features = mixing @ kernel
    mixing = np.linalg.eigh(np.atleast_2d(np.cov(features)))[1].T[::-1] @ mixing
    whitening = np.eye(size)
    # Centred, so that a field's constant is its mean over the data.
    whitening[1:, 0], whitening[1:, 1:] = -mixing @ kernel.mean(axis=1), mixing
    return basis._replace(whitening=whitening)
