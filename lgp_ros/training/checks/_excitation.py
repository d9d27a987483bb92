"""Excitation that is too poor to tell one effect from another."""

from collections.abc import Iterator

import numpy as np

from lgp_ros.training.checks._evidence import Evidence, listed, regress, rms

_ALIKE = 0.05  # the share of an input that the others, or one sine, may leave unexplained


def inputs_that_move_together(evidence: Evidence) -> Iterator[str]:
    u = evidence.grid.u
    varying = np.flatnonzero(u.any(axis=0))
    if len(varying) < 2:
        return
    variances, directions = np.linalg.eigh(np.cov(u[:, varying].T))
    shares = np.linalg.norm(directions[:, variances < _ALIKE**2], axis=1)
    if len(names := [evidence.inputs[column] for column in varying[shares > 0.1]]) > 1:
        yield (
            f"The inputs {listed(names)} move together, so their effects cannot be told apart. Record again "
            "with a different signal on each. If they are always tied like this, name only the independent "
            "ones."
        )


def single_frequencies(evidence: Evidence) -> Iterator[str]:
    """A sine is its own negative half a period later, whatever its phase and size."""
    grid, found = evidence.grid, {}
    for name, u in zip(evidence.inputs, grid.u.T, strict=True):
        rows = grid.rows(1, 1)
        rows = rows[u[rows + 1] != u[rows - 1]]  # a rest says nothing
        if len(rows) < 100:
            continue
        phase = (
            rms(u[rows + 1] - u[rows - 1]) / 2 / (u[rows].std() + 1e-300)
        )  # by which it advances in a step
        quarter = max(round(min(np.pi / 2 / phase, len(u))), 1)
        rows = np.intersect1d(rows, grid.rows(quarter, quarter))
        if len(rows) < max(8 * quarter, 50):
            continue
        (weight,), misses = regress(u[rows, None], u[rows - quarter] + u[rows + quarter])
        is_sine = abs(weight) < 1.5 and np.quantile(np.abs(misses), 0.8) < _ALIKE * u[rows].std()
        # Transients and harmonics in the motion would tell what the input does not.
        others = (grid.q[rows - quarter] + grid.q[rows + quarter] - weight * grid.q[rows]).std(axis=0)
        if is_sine and np.all(others < 2 * _ALIKE * grid.q[rows].std(axis=0)):
            found[name] = np.arccos(weight / 2) / (2 * np.pi * quarter * evidence.step)
    if found:
        sines = listed([f"{name} ({hertz:.2g} Hz)" for name, hertz in found.items()])
        yield (
            f"The excitation is too narrow: a single frequency in {sines} cannot tell inertia, stiffness and "
            "the input's gain apart. Record again with a sweep, a sum of sines or random steps."
        )
