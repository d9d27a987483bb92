"""The sparse engine: a Gaussian posterior over the weights of a finite basis."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._parts import PARTS
from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._sensitivity import Sensitivity, intervals, solve_slopes
from lgp_ros.model.backends import Backend
from lgp_ros.model.equations import NO_MEMORY, Basis, Equations, Layout, Memory
from lgp_ros.model.equations._drive import creep_stiffness
from lgp_ros.model.equations._fields import fold, weight_features
from lgp_ros.model.equations._memory import ELEMENTS

_ROWS_AT_ONCE = 2048
_ALL, _NONE = slice(None), slice(0)  # of the weights


@dataclass(frozen=True, eq=False)
class SparseDynamics(Dynamics):
    layout: Layout
    in_joules: bool
    basis: Basis
    weights: Floats  # (P,): the posterior mean
    factor: Any  # (P, R): a square root of the posterior covariance
    memory: Memory = NO_MEMORY

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.layout, fold(self.layout, self.basis, self.weights), self.memory)

    @cached_property
    def backend(self) -> Backend:
        return Backend(self.equations)

    def __getstate__(self) -> dict[str, Any]:
        # Loaded code stays behind when a model is sent to another process.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def reduced(self, parts: tuple[str, ...]) -> "SparseDynamics":
        """Without its other parts, which must be switched off."""
        ordered = tuple(part for part in PARTS if part in parts)
        layout = dataclasses.replace(self.layout, parts=ordered)
        places = self.layout.split(np.arange(self.layout.size))
        kept = np.concatenate([places[name].ravel() for name in layout.shapes])
        memory = Memory.from_arrays(self.memory._asdict(), parts, layout.n_q, layout.n_u)
        return SparseDynamics(
            layout, self.in_joules, self.basis, self.weights[kept], self.factor[kept], memory
        )

    def drifting(self, times: tuple[float, float]) -> "SparseDynamics":
        """With the part `drift`, which has no weights, and these times for every coordinate."""
        parts = tuple(part for part in PARTS if part in (*self.layout.parts, "drift"))
        memory = self.memory._replace(drift=np.outer(times, np.ones(self.layout.n_q)))
        return dataclasses.replace(self, layout=dataclasses.replace(self.layout, parts=parts), memory=memory)

    @property
    def energy_unit(self) -> str:
        return "J" if self.in_joules else "arbitrary"

    def traceable(self) -> Any:
        return self.backend.jax

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        return self.backend.rollouts.simulate(start, hidden, inputs, h)

    def stored_energy(self, q: Any, acting: Any) -> Any:
        layout = self.layout
        if "creep" not in layout.parts:
            return 0.0
        dashpots = acting[..., layout.n_u : layout.n_u + ELEMENTS * layout.n_q]
        stretch = q[..., None, :] - dashpots.reshape(*q.shape[:-1], ELEMENTS, layout.n_q)
        return (creep_stiffness(np, layout, layout.split(self.weights)) * stretch**2).sum(axis=(-2, -1)) / 2

    def unexplained(self, paths: Floats, acting: Floats, h: float) -> Floats:
        start, end, u = intervals(paths, acting)
        first, last = np.empty((2, *start.shape))
        for row in range(0, len(u), _ROWS_AT_ONCE):
            rows = slice(row, row + _ROWS_AT_ONCE)
            momenta = self.equations.momenta(start[rows].T, end[rows].T, u[rows].T, h)
            first[rows], last[rows] = (momentum.T for momentum in momenta)
        first, last = (momentum.reshape(*acting.shape[:2], -1) for momentum in (first, last))
        return (first[:, 1:] - last[:, :-1]) / h

    def estimate(self, quantity: Quantity, q: Floats, v: Floats, acting: Floats) -> tuple[Floats, Floats]:
        momentum, _, force, lagrangian = self._picks
        # With a row for rest at the origin, from which the energy is counted.
        q, v, acting = (np.vstack([part, np.zeros(part.shape[1])]) for part in (q, v, acting))
        energy = (v @ momentum - lagrangian)[:, None]
        seeds = {"momentum": momentum, "force": force, "lagrangian": lagrangian, "energy": energy}[quantity]
        readings, _, slopes = self._pull_back(q, v, acting, seeds)
        mean = (seeds @ readings[..., None])[..., 0]
        mean, slopes = (part[:-1] - part[-1] * (quantity == "energy") for part in (mean, slopes))
        variance = np.square(slopes.reshape(-1, self.layout.size) @ self.factor).sum(axis=-1)
        mean = mean if quantity in ("force", "momentum") else mean[:, 0]
        return mean, variance.reshape(mean.shape)

    def energy(self, q: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        (momentum, _, _, lagrangian), n_q = self._picks, self.layout.n_q
        q, v = (np.vstack([part, np.zeros(n_q)]) for part in (q, v))
        seeds, acting = v @ momentum - lagrangian, self.memory.at_rest(q, np.zeros((len(q), self.layout.n_u)))
        readings, by_point, _ = self._pull_back(q, v, acting, seeds[:, None], _NONE)
        energy, slopes = (seeds * readings).sum(axis=1), by_point[:-1, 0]
        return energy[:-1] - energy[-1], slopes[:, :n_q], slopes[:, n_q : 2 * n_q] + readings[:-1, :n_q]

    def linearize(self, paths: Floats, acting: Floats, h: float) -> Sensitivity:
        return self.slopes(paths, acting, h, _NONE)[0]

    def slopes(
        self, paths: Floats, acting: Floats, h: float, wanted: Any = _ALL
    ) -> tuple[Sensitivity, Floats]:
        """How each step responds, and the slopes `(B, T, n_q, P)` of its residual by the `wanted` weights."""
        (start, end, u), (momentum, push, _, _), n_q = intervals(paths, acting), self._picks, self.layout.n_q
        seeds = np.vstack([momentum - h / 2 * push, momentum + h / 2 * push])  # the momenta at both ends
        by_point, by_weight = (
            part.reshape(*acting.shape[:2], 2, n_q, part.shape[-1])
            for part in self._pull_back((start + end) / 2, (end - start) / h, u, seeds, wanted)[1:]
        )
        by_q, by_v, by_u = by_point[..., :n_q] / 2, by_point[..., n_q : 2 * n_q] / h, by_point[..., 2 * n_q :]
        steps = solve_slopes(np.concatenate([by_q - by_v, by_q + by_v, by_u], axis=-1))
        return steps, by_weight[:, :-1, 1] - by_weight[:, 1:, 0]

    def sensitivity(self, paths: Floats, acting: Floats, h: float) -> tuple[Sensitivity, Floats]:
        steps, slopes = self.slopes(paths, acting, h)
        return steps, (slopes.reshape(-1, self.layout.size) @ self.factor).reshape(*slopes.shape[:3], -1)

    @cached_property
    def _picks(self) -> list[Floats]:
        """The rows of the identity that pick each of `Equations.readings`."""
        return np.split(np.eye(3 * self.layout.n_q + 1), self.layout.n_q * np.arange(1, 4))

    def _pull_back(
        self, q: Floats, v: Floats, acting: Floats, seeds: Floats, wanted: Any = _ALL
    ) -> tuple[Floats, Floats, Floats]:
        """The readings, and the slopes of their sums by `seeds`: by the point, and by the weights."""
        points, seeds = np.hstack([q, v, acting]), np.broadcast_to(seeds, (len(q), *seeds.shape[-2:]))
        features = weight_features(self.layout, self.basis, q)
        readings, slopes = self.backend.slopes.pull_back(points, features, seeds, wanted)
        return readings, slopes[..., : points.shape[1]], slopes[..., points.shape[1] :]

    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        description = {**dataclasses.asdict(self.layout), "in_joules": self.in_joules}
        memory = {name: part for name, part in self.memory._asdict().items() if part is not None}
        return description, {**self.basis._asdict(), **memory, "weights": self.weights, "factor": self.factor}

    @classmethod
    def from_file(cls, description: Mapping[str, Any], arrays: Mapping[str, Floats]) -> "SparseDynamics":
        # The layout decides what is compiled, so it gets nothing from the file but numbers and known parts.
        layout = Layout(
            int(description["n_q"]),
            int(description["n_u"]),
            tuple(map(bool, description["periodic"])),
            tuple(map(int, description["features"])),
            tuple(description.get("parts", ())),  # version 1 has none of these
            bool(description.get("chain")),
            bool(description.get("fades")),
        )
        if not set(layout.parts) <= set(PARTS):
            raise ValueError("it names unknown parts of memory")
        basis = Basis(*(arrays[name] for name in Basis._fields))
        if "play" in arrays and len(arrays["play"]) == 2:  # in version 2 it neither widens nor seeps
            arrays = {**arrays, "play": np.concatenate([arrays["play"], 0 * arrays["play"]])}
        memory = Memory.from_arrays(arrays, layout.parts, layout.n_q, layout.n_u)
        return cls(layout, bool(description["in_joules"]), basis, arrays["weights"], arrays["factor"], memory)

    def check(self, n_q: int, n_u: int) -> None:
        """Native code trusts these shapes."""
        layout, size = self.layout, max(self.layout.features)
        if (layout.n_q, layout.n_u, len(layout.periodic)) != (n_q, n_u, n_q):
            raise ValueError("its arrays do not match its names")
        found = [part.shape for part in (*self.basis, self.weights)] + [self.factor.shape[:-1]]
        if found != [(size - 1, n_q), (n_q,), (n_q,), (size, size), (layout.size,), (layout.size,)]:
            raise ValueError("its weights do not match its layout")
        q = np.zeros((1, n_q))
        self.equations.readings(q.T, q.T, self.memory.at_rest(q, np.zeros((1, n_u))).T)
