"""A Gaussian process in the potential, for what a chain's fit to the inputs leaves, such as cables.

Its few features cannot bend a shoulder's force and leave a wrist's alone. So it is laid over just those
joints whose misses depend on the positions.
"""

import itertools
from collections.abc import Callable

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model import Frame
from lgp_ros.model.equations import Basis
from lgp_ros.training.sparse.chain._bodies import fit_bodies, misses
from lgp_ros.training.sparse.chain._projection import IMAGINARY, link_terms
from lgp_ros.training.sparse.chain._start import ChainStart

_PAIRS = 3
_TELLING = 0.15  # the share of a joint's squared misses that a position must explain
_AMPLITUDES = np.array([0.3, 10.0])  # of the potential's forces, over typical ones
_ITERATIONS = 60


def with_leftovers(
    start: ChainStart, frame: Frame, basis_without: Callable[[tuple[str, ...]], Basis], count: int
) -> tuple[ChainStart, Basis]:
    """Fitted again beside `count` features, where and as large as the evidence says; and their basis.

    `basis_without` gives a basis that is constant along the named positions.
    """
    samples, of_links = start.samples, link_terms(start.geometry, start.samples)
    fits = [(start, basis_without(()))]
    for joints in _bent(misses(start, samples, of_links), samples.q):
        basis = basis_without(tuple(np.delete(frame.position_names, joints).tolist()))
        units = IMAGINARY * np.eye(len(samples.q))[..., None]
        of_field = (
            np.array([basis.features(samples.q + unit)[1:count].T.imag for unit in units]) / IMAGINARY.imag
        )
        of_field[~samples.driven] /= samples.a.std(axis=1)[~samples.driven, None, None]
        for size in _AMPLITUDES * start.forces[joints].min() * basis.lengths.min():
            fit = fit_bodies(
                start.geometry, samples, start.guess, start, of_links, _ITERATIONS, size * of_field
            )
            fits.append((fit._replace(field=size * fit.field, is_described=start.is_described), basis))
    return min(fits, key=lambda pair: pair[0].cost + pair[0].occam)


def _bent(left: Floats, q: Floats) -> list[list[int]]:
    """The pairs in which a polynomial of one joint's position best explains the other's misses.

    A joint may pair with itself. The best two pairs are also given as one.
    """
    powers = np.linalg.qr(q[..., None] ** np.arange(6))[0][..., 1:]
    shares = np.square(left @ powers).sum(axis=-1) / (np.square(left).sum(axis=1) + 1e-300)
    # Of two joints that a cable joins, each explains the other. A large miss matters more than a small one.
    scores = np.triu(shares * left.std(axis=1) + shares.T * left.std(axis=1)[:, None])
    scores *= np.maximum(shares, shares.T) > _TELLING
    pairs = [
        {*divmod(int(one), len(q))} for one in np.argsort(-scores, axis=None)[:_PAIRS] if scores.flat[one]
    ]
    return [
        sorted(joints) for joints in pairs + [one | other for one, other in itertools.pairwise(pairs[:2])]
    ]
