"""The few independent coordinates among markers, a tip's position, or joints of which some stand still."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model._embedding import EmbeddedFrame, Embedding
from lgp_ros.recordings import Segment

_ROWS, _FOLDS = 4000, 3
# What a position that follows the others may leave unexplained. Every further coordinate makes a fit dearer
# and poorer, so the share of its own motion grows with their number.
_OF_WIDEST, _OF_OWN_FOR_EACH, _MOST_OF_OWN, _OF_NOISE = 0.07, 0.15, 0.8, 2.0
_ROUND = 0.2  # of an arc's depth: the most by which it strays from its circle
_FOR_EVER = 1e9  # seconds


class Found(NamedTuple):
    embedding: Embedding
    names: tuple[str, ...]  # of the independent coordinates
    periodic: tuple[str, ...]


def find_embedding(
    names: Sequence[str], segments: Sequence[Segment], still: np.ndarray, kept: Collection[str], n_u: int
) -> Found | None:
    """`None` if all positions are independent. Those that are `kept` are taken to be."""
    q = np.concatenate([one.positions for one in segments])
    q, moving = q[:: len(q) // _ROWS + 1], np.flatnonzero(~still)
    spreads, picked = q.std(axis=0), [index for index in moving.tolist() if names[index] in kept]
    noise = (
        np.median(np.abs(np.concatenate([np.diff(one.positions, 3, axis=0) for one in segments])), axis=0) / 3
    )
    own = min(_OF_OWN_FOR_EACH * (len(moving) - 1), _MOST_OF_OWN)
    allowed = np.maximum(
        np.minimum(_OF_WIDEST * spreads.max(), own * spreads),
        np.minimum(_OF_NOISE * noise, _OF_WIDEST * spreads.max()),
    )

    def excess(chart: Embedding) -> Floats:
        """What is unexplained of each position that does not follow the chart's coordinates; else zero."""
        left = _held_out_misses(chart.terms(chart.coordinates(q)), q)
        return np.asarray(left * (left > allowed) * ~still)

    # With a motor for each joint, joints that moved together in this recording need not do so in the next.
    if n_u in (len(names), len(moving)):
        picked = moving.tolist()
    elif not picked and (circle := _circle(q, moving)) and not excess(circle).any():
        angles = np.concatenate([circle.unbroken(one.positions) for one in segments])
        return Found(
            _fitted(circle, segments, q, still), ("angle",), ("angle",) * bool(np.ptp(angles) > 1.8 * np.pi)
        )
    left = excess(_chart(q, picked)) if picked else spreads * ~still
    while len(picked) < len(moving) and left.any():
        picked.append(int(np.argmax(left)))
        left = excess(_chart(q, picked))
    if len(picked) == len(names):
        return None
    independent = tuple(names[index] for index in sorted(picked))
    return Found(_fitted(_chart(q, picked), segments, q, still), independent, ())


def reduced(embedding: Embedding, segment: Segment) -> Segment:
    """With the independent coordinates for its positions."""
    return dataclasses.replace(segment, positions=embedding.unbroken(segment.positions))


def embedded(
    names: Sequence[str], segments: Sequence[Segment], inner: Frame, embedding: Embedding
) -> EmbeddedFrame:
    """The frame of all the positions. Those that follow get the scale of the widest motion."""
    q, known = (
        np.concatenate([one.positions for one in segments]),
        dict(zip(inner.position_names, inner.position_scale, strict=True)),
    )
    centre = embedding.terms(inner.position_centre) @ embedding.shape
    scale = np.array([known.get(name, q.std(axis=0).max()) for name in names])
    periodic = tuple(name for name in inner.periodic if name in names and not embedding.circle)
    return EmbeddedFrame(
        tuple(names),
        inner.input_names,
        periodic,
        centre,
        scale,
        inner.input_centre,
        inner.input_scale,
        inner,
        embedding,
    )


def describe_embedding(frame: Frame) -> list[str]:
    """Sentences for the summary."""
    if not isinstance(frame, EmbeddedFrame):
        return []
    names, inner = np.array(frame.position_names), frame.inner.position_names
    is_still = frame.embedding.lasting == _FOR_EVER
    still, followers = ", ".join(names[is_still]), ", ".join(names[~is_still & ~np.isin(names, inner)])
    if frame.embedding.circle:
        following = f"{', '.join(names[~is_still])} move on a circle, so the model has one angle for them"
    else:
        following = (
            followers
            and f"{followers} follow from {', '.join(inner)}, so only these have dynamics of their own"
        )
    return list(
        filter(None, [following, still and f"{still} never moved, and will be predicted to stay in place"])
    )


def _chart(q: Floats, picked: Sequence[int]) -> Embedding:
    """These positions as the coordinates, as yet without a shape."""
    axes, none = np.eye(q.shape[1])[sorted(picked)], np.zeros(q.shape[1])
    return Embedding(none, axes, (q @ axes.T).mean(axis=0), (q @ axes.T).std(axis=0), none, none, False)


def _circle(q: Floats, moving: np.ndarray) -> Embedding | None:
    """The circle that the positions lie on, if any. Its angle is zero in the middle of the motion."""
    if len(moving) < 2:
        return None
    centre, plane = q.mean(axis=0), np.zeros((2, q.shape[1]))
    plane[:, moving] = np.linalg.svd((q - centre)[:, moving], full_matrices=False)[2][:2]
    points = (q - centre) @ plane.T
    design = np.column_stack([2 * points, np.ones(len(q))])
    pivot = np.linalg.lstsq(design, (points**2).sum(axis=1), rcond=None)[0][:2]
    if np.linalg.norm(points - pivot, axis=1).std() > _ROUND * points[:, 1].std():
        return None
    angles = np.sort(np.arctan2(*(points - pivot).T[::-1]))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    middle = angles[gaps.argmax()] + gaps.max() / 2 + np.pi
    turn = np.array([[np.cos(middle), np.sin(middle)], [-np.sin(middle), np.cos(middle)]])
    return Embedding(centre + pivot @ plane, turn @ plane, np.zeros(1), np.ones(1), centre, centre, True)


def _held_out_misses(terms: Floats, q: Floats) -> Floats:
    misses = np.empty_like(q)
    for rows in np.array_split(np.arange(len(q)), _FOLDS):
        weights = np.linalg.lstsq(np.delete(terms, rows, axis=0), np.delete(q, rows, axis=0), rcond=1e-8)[0]
        misses[rows] = q[rows] - terms[rows] @ weights
    return np.sqrt(np.mean(misses**2, axis=0))


def _fitted(chart: Embedding, segments: Sequence[Segment], q: Floats, still: np.ndarray) -> Embedding:
    """With its shape, and the time for which each position's deviations from that last."""
    terms = chart.terms(chart.coordinates(q))
    shape = np.linalg.lstsq(terms, q, rcond=1e-8)[0]
    shape[:, still] = np.eye(len(shape), 1) * q[:, still].mean(axis=0)
    longest = max(segments, key=lambda one: one.duration)
    misses = longest.positions - chart.terms(chart.coordinates(longest.positions)) @ shape
    lags = np.unique(np.geomspace(1, len(misses) // 2, 40).astype(int))
    alike = (
        np.array([np.sum(misses[lag:] * misses[:-lag], axis=0) for lag in lags])
        > np.sum(misses**2, axis=0) / np.e
    )
    lasting = np.append(0, longest.time[lags] - longest.time[0])[np.cumprod(alike, axis=0).sum(axis=0)]
    # What the coordinates are read from must stay on the shape, or steps would not add up to a rollout.
    return chart._replace(shape=shape, lasting=np.where(still, _FOR_EVER, lasting * ~chart.axes.any(axis=0)))
