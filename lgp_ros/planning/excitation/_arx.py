"""A linear model of the motion so far: good enough to see a limit coming, and fitted in a millisecond."""

from collections import deque

import numpy as np

from lgp_ros._types import Floats

ORDER = 6
HORIZON = 30  # steps
_REMEMBERED = 600  # steps
_REFIT = 10  # steps
_RIDGE = 1e-7


class Arx:
    """`q[k + 1] = weights @ (q[k - ORDER + 1 : k + 1], u[k - ORDER + 1 : k + 1], 1)`."""

    def __init__(self, n_q: int, n_u: int) -> None:
        self._n_q, self._n_u, self._count = n_q, n_u, 0
        self._rows: deque[Floats] = deque(maxlen=_REMEMBERED)
        self._past = ORDER * n_q + (ORDER - 1) * n_u + 1
        self._ahead: Floats | None = None  # (HORIZON, n_q, past and then the coming inputs)

    @property
    def is_fitted(self) -> bool:
        return self._ahead is not None

    def add(self, positions: Floats, inputs: Floats) -> None:
        """The last `ORDER + 1` positions, and the inputs between them."""
        self._rows.append(np.concatenate([positions[:-1].ravel(), inputs.ravel(), [1.0], positions[-1]]))
        self._count += 1
        if self._count % _REFIT == 0 and self._count >= 1.5 * self._past + 2 * _REFIT:
            self._ahead = self._unrolled(self._fit())

    def predict(self, positions: Floats, inputs: Floats, coming: Floats) -> tuple[Floats, Floats]:
        """Positions `(HORIZON, n_q)`, and their derivatives `(HORIZON, n_q, HORIZON, n_u)` by `coming`."""
        assert self._ahead is not None
        known = np.concatenate([positions[1:].ravel(), inputs[1:].ravel(), [1.0], coming.ravel()])
        slopes = self._ahead[..., self._past :].reshape(HORIZON, self._n_q, HORIZON, self._n_u)
        return self._ahead @ known, slopes

    def _fit(self) -> Floats:
        """Least squares for the change of the positions, so that without evidence they stay."""
        rows, n_q = np.array(self._rows), self._n_q
        newest = slice((ORDER - 1) * n_q, ORDER * n_q)
        size = np.sqrt(np.mean(rows[:, :-n_q] ** 2, axis=0)) + 1e-12
        known, change = rows[:, :-n_q] / size, rows[:, -n_q:] - rows[:, newest]
        gram = known.T @ known + _RIDGE * len(rows) * np.eye(len(size))
        weights = np.linalg.solve(gram, known.T @ change).T / size
        weights[:, newest] += np.eye(n_q)
        return weights

    def _unrolled(self, weights: Floats) -> Floats:
        n_q, n_u, past = self._n_q, self._n_u, self._past
        unit = np.eye(past + HORIZON * n_u)
        positions = unit[: ORDER * n_q]
        inputs = np.vstack([unit[ORDER * n_q : past - 1], unit[past:]])
        for step in range(HORIZON):
            known = [positions[-ORDER * n_q :], inputs[step * n_u : (step + ORDER) * n_u], unit[past - 1]]
            positions = np.vstack([positions, weights @ np.vstack(known)])
        return positions[ORDER * n_q :].reshape(HORIZON, n_q, -1)
