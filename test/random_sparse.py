"""Sparse models with random weights, for what must hold whatever training finds."""

import dataclasses

import numpy as np

from lgp_ros.model import Frame, Model
from lgp_ros.model._embedding import EmbeddedFrame, Embedding
from lgp_ros.model.parts import PARTS, Traits, Typical
from lgp_ros.model.sparse import SparseDynamics
from lgp_ros.training.sparse._features import make_basis, make_layout

SERVO = ("delays", "servo", "feedforward", "integral")
MEMORY = tuple(name for name in PARTS if name not in (*SERVO, "stops"))


def random_model(
    n_q, n_u, periodic=(), linked=False, spread=0.3, seed=0, dt=0.02, delay=0.0, parts=(), chain=False
):
    random = np.random.default_rng(seed)
    names = tuple(f"q{index}" for index in range(n_q))
    scale = random.uniform(0.5, 1.5, n_q)
    inputs = tuple(f"u{index}" for index in range(n_u))
    frame = Frame(
        names, inputs, periodic, random.normal(size=n_q), scale, random.normal(size=n_u), np.full(n_u, 2.0)
    )
    layout = make_layout(frame, forces=False, parts=parts, chain=chain)
    basis = make_basis(layout, frame, random.normal(size=(500, n_q)), 2.0)
    weights = spread * random.normal(size=layout.size)
    named = layout.split(weights)
    named["linked"][:] = linked
    named["log_slip_speed"][:] -= 3
    named["log_stiffness"][:] += 2
    named["slip_axes"][:] += np.eye(n_q)
    if linked:
        named["spring"][:], named["log_softening"][:] = np.tri(n_q) * scale / scale[:, None], np.log(scale)
    else:
        named["spring"][:] = (named["spring"] + np.eye(n_q)) * layout.straight
    factor = np.pad(0.01 * random.normal(size=(layout.size, 5)), ((0, 1), (0, 0)))
    named["reach"][1] = 0.3 * layout.straight
    if chain:
        named["travel"][:], named["sliding"][:] = scale, np.arange(n_q) == 0
    if "sticking" in parts:
        named["log_slip_speed"][:], named["log_load_friction"][:] = -8, -2
    if "drive" in parts:
        named["log_inverse_limit"][:] -= 1
    has_servo = (np.arange(n_q) < n_u) * float("servo" in parts)
    traits = Traits(
        np.eye(n_q, n_u + 1) * has_servo[:, None], np.outer([-0.3, 0.3], np.ones(n_q)), 0.013 * np.arange(n_u)
    )
    typical = Typical(*np.ones((3, n_q)), layout.straight, np.zeros(n_q), 5 * has_servo, 0.05, False, traits)
    for name, belief in (item for part in parts for item in PARTS[part].prior(typical).items()):
        if (name in layout.constants and name != "log_creep") or "stop" in name:
            named[name][:] = belief.mean + 0.3 * belief.std * random.normal(size=named[name].shape)
    if "delays" in parts:
        named["lateness"][:] = traits.lateness
    if "drift" in parts:
        named["log_drift_times"][:] = np.log([[2.0], [5.0]])
    return Model(SparseDynamics(layout, False, basis, weights, factor), frame, dt, delay)


def with_followers(model, circle=False):
    """For five positions that follow the model's own two, or three that lie on a circle around its one."""
    inner, random = model.frame, np.random.default_rng(0)
    if circle:
        plane = np.linalg.qr(random.normal(size=(3, 2)))[0].T
        origin, one = random.normal(size=3), np.ones(1)
        embedding = Embedding(origin, plane, 0 * one, one, np.vstack([origin, plane]), np.zeros(3), True)
    else:
        shape, middle, size = 0.2 * random.normal(size=(10, 5)), inner.position_centre, inner.position_scale
        shape[:, :2] = np.vstack([middle, np.diag(size), np.zeros((7, 2))])
        embedding = Embedding(
            np.zeros(5), np.eye(2, 5), middle, size, shape, np.array([0, 0, 0, 0.1, 1e9]), False
        )
    centre = embedding.terms(inner.position_centre) @ embedding.shape
    names = tuple(f"m{index}" for index in range(len(centre)))
    frame = EmbeddedFrame(
        names,
        inner.input_names,
        (),
        centre,
        0 * centre + 1,
        inner.input_centre,
        inner.input_scale,
        inner,
        embedding,
    )
    return dataclasses.replace(model, frame=frame)


def with_weights(model, weights):
    return Model(dataclasses.replace(model.dynamics, weights=weights), model.frame, model.dt)
