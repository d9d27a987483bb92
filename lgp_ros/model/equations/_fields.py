"""From weights to mass, potential, input matrix and friction at a position, and back by the chain rule."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model.equations._basis import Basis, kernels, waves
from lgp_ros.model.equations._layout import FIELDS, MINOR_FIELDS, Layout


def fold(layout: Layout, basis: Basis, weights: Floats, off: Sequence[str] = ()) -> dict[str, Floats]:
    """Everything that `local_values` needs, multiplied out once so that a step does not repeat it."""
    parts, (a, b, constant) = layout.split(weights), basis.exponents()
    # Columns: the constant beside the kernels, the kernels, and the field's mean over the data.
    mixing = np.column_stack([basis.whitening, np.eye(len(basis.whitening), 1)])
    tables = {name: parts.pop(name) @ mixing[: layout.shapes[name][1]] for name in FIELDS}
    for name in layout.factored:
        tables[name] = _unpacking(layout.n_q) @ tables[name]
        tables[name][layout.n_q :, [0, -1]] += np.eye(layout.n_q).reshape(-1, 1)
    by = {"a": a, "b": b}
    blocks = []
    for name, moments in _blocks(layout):
        block = tables[name][:, 1:-1]
        for moment in reversed(moments):
            block = (by[moment][:, None] * block).reshape(-1, len(constant))
        blocks.append(block)
    return {
        **parts,
        **(
            {"switches": np.array([float(name not in off) for name in layout.parts])}
            if layout.switched
            else {}
        ),
        "a": a,
        "b": b,
        "constant": constant,
        "radians": basis.radians,
        "table": np.concatenate(blocks),
        "means": np.concatenate([tables[name][:, 0] for name in FIELDS]),
        "levels": np.concatenate([tables[name][:, -1] for name in FIELDS]),
    }


def local_values(xp: Any, layout: Layout, folded: dict[str, Any], q: Any) -> dict[str, Any]:
    """Each field `(K, B)`, `<field>_slopes` `(n_q, K, B)`, the potential's `curvature`, and the constants."""
    wave, slope, bend = waves(xp, layout.periodic, folded["radians"], q)
    moments = _moments(
        layout, folded["table"] @ kernels(xp, folded["a"], folded["b"], folded["constant"], wave)
    )

    def moment(name: str, kinds: str) -> Any:
        if (name, kinds) in moments:
            return moments[name, kinds]
        # Without periodic joints `b` is the same for all centres, so it needs no rows of its own.
        rest = moment(name, kinds[:-1])
        return rest[..., None, :, :] * folded["b"][:, :1, None]

    values = {name: folded[name] for name in layout.shapes if name not in FIELDS}
    start, trust = 0, _trust(layout, folded, q)
    for name in FIELDS:
        rows = slice(start, start := start + _rows(layout, name))
        values[name] = moments[name, ""] + folded["means"][rows, None]
        if layout.fades and name in MINOR_FIELDS:
            values[name] = trust * values[name] + (1 - trust) * folded["levels"][rows, None]
    for name in layout.sloped:
        by_a, by_b = moment(name, "a"), moment(name, "b")
        values[f"{name}_slopes"] = slope[0][:, None] * by_a + slope[1][:, None] * by_b
    if layout.fades and "input" in layout.sloped:
        values["input_slopes"] = trust * values["input_slopes"]  # nearly: only Newton's matrix uses them
    by_a, by_b, aa, ab, bb = (moment("potential", kinds)[..., 0, :] for kinds in ("a", "b", "aa", "ab", "bb"))
    mixed = slope[0][:, None] * slope[1] * ab
    pure = slope[0][:, None] * slope[0] * aa + slope[1][:, None] * slope[1] * bb
    own = np.eye(layout.n_q)[:, :, None] * (bend[0] * by_a + bend[1] * by_b)
    return {**values, "curvature": pure + mixed + mixed.swapaxes(0, 1) + own}


def linear_parts(layout: Layout) -> dict[str, tuple[int, ...]]:
    """The shapes of all that the weights act through. `sums` stands for the table times the kernels."""
    rows = sum(_rows(layout, name) for name in FIELDS)
    sums = sum(layout.n_q ** len(kinds) * _rows(layout, name) for name, kinds in _blocks(layout))
    constants = {name: shape for name, shape in layout.shapes.items() if name not in FIELDS}
    return {"sums": (sums,), "means": (rows,), "levels": (rows,), **constants}


class Terms(NamedTuple):
    """How slopes by the `linear_parts` give those by some weights, at N positions.

    A weight's is the sum over the terms of the slope at its `places` times its feature in that term.
    """

    places: np.ndarray  # (weights, terms); -1 where a weight has no more terms
    columns: np.ndarray  # (weights,): the number of each one's feature
    features: Floats  # (N, terms, features)

    @classmethod
    def of(cls, layout: Layout, basis: Basis, q: Floats, wanted: Any) -> "Terms":
        places, columns = (part[wanted] for part in _places(layout))
        (a, b, _), size = basis.exponents(), columns.max(initial=0) + 1
        factors = np.vstack([np.ones_like(a[:1]), a, *[b] * any(layout.periodic)])
        mixing = (factors[:, None] * basis.whitening[:size, 1:]).reshape(-1, a.shape[1])
        features = np.zeros((len(q), 2 + len(factors) * mixing.any(), size))
        features[:, 0, 0], features[:, 1] = 1, basis.whitening[:size, 0]
        if mixing.any():  # or else only constants are wanted
            features[:, 2:] = (basis.kernels(q.T).T @ mixing.T).reshape(len(q), len(factors), size)
        return cls(places[:, : features.shape[1]], columns, features)


class Sums(NamedTuple):
    """Where a backend adds the slopes by the weights, for S seeds at each of N points."""

    terms: Terms
    targets: np.ndarray  # (N, S): a row of `values`, or -1 for none
    values: Floats  # the weights are its first columns


@functools.cache
def _places(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Those of `Terms`, for all weights. A field's terms are its level, mean, sum and first moments."""
    (sums,), (rows,) = (linear_parts(layout)[name] for name in ("sums", "means"))
    moments, start = _moments(layout, np.arange(sums)[:, None]), sums
    places = np.full((layout.size, 3 + layout.n_q * (1 + any(layout.periodic))), -1, np.intc)
    columns, first = np.zeros(layout.size, np.intc), layout.slices[FIELDS[-1]].stop
    for name in FIELDS:
        means, (outputs, count) = np.arange(start, start := start + _rows(layout, name)), layout.shapes[name]
        kinds_read = ("",) if name in MINOR_FIELDS else ("", "a", "b")  # only Newton's matrix reads others
        own = [moments[name, kinds][..., 0] for kinds in kinds_read if (name, kinds) in moments]
        stored = _unpacking(layout.n_q).argmax(axis=0) if name in layout.factored else slice(None)
        terms = np.vstack([means + rows, means, *own]).T[stored]
        places[layout.slices[name], : terms.shape[1]] = terms.repeat(count, axis=0)
        columns[layout.slices[name]] = np.tile(range(count), outputs)
    places[first:, 0] = sums + 2 * rows + np.arange(layout.size - first)
    return places, columns


def _moments(layout: Layout, sums: Any) -> dict[tuple[str, str], Any]:
    moments, start = {}, 0
    for name, kinds in _blocks(layout):
        shape = (*[layout.n_q] * len(kinds), _rows(layout, name))
        moments[name, kinds] = sums[start : (start := start + math.prod(shape))].reshape(
            *shape, sums.shape[-1]
        )
    return moments


def _trust(layout: Layout, folded: dict[str, Any], q: Any) -> Any:
    """Nearly one within the data, and soon zero beyond it."""
    if not layout.fades:
        return 1.0
    middle, inverse = folded["reach"][:, :, None]
    return 1 / (1 + (((q - middle) * inverse) ** 8).sum(axis=0))


def _blocks(layout: Layout) -> list[tuple[str, str]]:
    """The rows of the folded table: each field's weights, times the factors that give its derivatives."""
    first, second = (["a", "b"], ["aa", "ab", "bb"]) if any(layout.periodic) else (["a"], ["aa"])
    return [
        *((name, "") for name in FIELDS),
        *((name, kinds) for name in layout.sloped for kinds in first),
        *(("potential", kinds) for kinds in second),
    ]


def _rows(layout: Layout, name: str) -> int:
    return layout.n_q * (1 + layout.n_q) if name in layout.factored else layout.shapes[name][0]


@functools.cache
def _unpacking(n_q: int) -> Floats:
    """From a log-diagonal and a strict upper triangle to that diagonal and the whole square matrix."""
    stored = np.concatenate([np.ones(n_q), np.triu(np.ones((n_q, n_q)), 1).ravel()])
    return np.eye(len(stored))[:, stored > 0]
