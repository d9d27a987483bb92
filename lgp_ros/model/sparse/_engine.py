"""The sparse engine: a Gaussian posterior over the weights of a finite basis."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.model._dynamics import Dynamics, Quantity
from lgp_ros.model._sensitivity import Sensitivity, Tangent, intervals, solve_slopes
from lgp_ros.model.backends import Backend
from lgp_ros.model.equations import FIELDS, Basis, Equations, Layout, Memory
from lgp_ros.model.equations._fields import Sums, Terms, fold
from lgp_ros.model.equations._screws import checked_tree
from lgp_ros.model.parts import PARTS
from lgp_ros.model.sparse._earlier import merged

_ALL = slice(None)  # of the weights


@dataclass(frozen=True, eq=False)
class SparseDynamics(Dynamics):
    layout: Layout
    in_joules: bool
    basis: Basis
    weights: Floats  # (P,): the posterior mean
    factor: Any  # (P + 1, R): a square root of the posterior covariance of the weights and the delay
    off: tuple[str, ...] = ()  # the parts of a switched layout that do nothing

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.layout, fold(self.layout, self.basis, self.weights, self.off))

    @property
    def memory(self) -> Memory:
        return self.equations.memory

    @cached_property
    def backend(self) -> Backend:
        return Backend(self.equations)

    def __getstate__(self) -> dict[str, Any]:
        # Loaded code stays behind when a model is sent to another process.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def reduced(self) -> "SparseDynamics":
        """Without switches, the parts that are off, and the kernels if every field is a constant."""
        parts, basis = tuple(part for part in self.layout.parts if part not in self.off), self.basis
        layout = dataclasses.replace(self.layout, parts=parts, switched=False)
        places = self.layout.split(np.arange(self.layout.size))
        if not any(self.weights[places[name][:, 1:]].any() for name in FIELDS):
            # One kernel stays, since C has no empty arrays.
            layout = dataclasses.replace(layout, features=tuple(1 + (name == "potential") for name in FIELDS))
            basis = basis._replace(centres=basis.centres[:1], whitening=np.eye(2))
        kept = np.concatenate(
            [places[name][..., : shape[-1]].ravel() for name, shape in layout.shapes.items()]
        )
        return SparseDynamics(layout, self.in_joules, basis, self.weights[kept], self.factor[[*kept, -1]])

    @property
    def energy_unit(self) -> str:
        return "J" if self.in_joules else "arbitrary"

    @cached_property
    def lateness(self) -> Any:
        return self.weights[self.layout.slices["lateness"]] if self.has("delays") else 0.0

    def has(self, part: str) -> bool:
        return part in self.layout.parts and part not in self.off

    def settled(self, xp: Any, q: Any, u: Any) -> Any:
        if not any(part.holds_load and self.has(part.name) for part in self.memory.parts):
            return super().settled(xp, q, u)
        rows = [part.reshape(-1, part.shape[-1]) for part in (q, u)]
        if xp is np:
            return self.equations.settled(*(part.T for part in rows)).T.reshape(*q.shape[:-1], -1)
        from lgp_ros.model.backends.jax._traced import settled_traced

        return settled_traced(self.traceable(), *rows).reshape(*q.shape[:-1], -1)

    def traceable(self) -> Any:
        return self.backend.jax

    def simulate(self, start: Floats, hidden: Floats, inputs: Floats, h: float) -> Floats:
        return self.backend.rollouts.simulate(start, hidden, inputs, h)

    def follows(self, kind: str) -> bool:
        return any(part.states and part.follows == kind and self.has(part.name) for part in self.memory.parts)

    def along(
        self, hidden: Floats, paths: Floats, inputs: Floats, h: float, waits: Any = 0, unexplained: Any = None
    ) -> Floats:
        (batch, steps, _), size = inputs.shape, self.memory.size
        if not self.remembers:
            return np.zeros((batch, steps, size))
        given = np.broadcast_to(np.arange(steps) <= np.reshape(waits, (-1, 1)), (batch, steps))
        signals = self.memory.signals(paths[:, :steps], inputs, unexplained).reshape(batch * steps, -1)
        states = self.backend.rollouts.follow(np.repeat(hidden, steps, axis=0), given.ravel(), signals, h)
        return np.asarray(states.reshape(batch, steps, size))

    def tangent(
        self,
        steps: Any,
        paths: Floats,
        acting: Floats,
        h: float,
        by_inputs: Floats,
        unexplained: Any = None,
        lacking: Any = None,
    ) -> Tangent:
        layout = self.layout
        if not self.remembers:
            return super().tangent(steps, paths, acting, h, by_inputs)
        signals = self.memory.signals(paths[:, 1:-1], acting[:, 1:, : layout.n_u], unexplained)
        rows = (part.reshape(-1, part.shape[-1]) for part in (acting[:, :-1, layout.n_u :], signals))
        hidden = self.backend.slopes.follow_slopes(*rows, h)
        return Tangent.of(layout.n_q, by_inputs, hidden, (self.memory.size, self.n_constants), steps, lacking)

    def respond(
        self, tangent: Tangent, kicks: Any, start: Floats, given: Floats, picked: Any, rows: slice
    ) -> Floats:
        return self.backend.slopes.respond(tangent, kicks, start, given, picked, rows)

    @property
    def n_constants(self) -> int:
        return self.layout.size - self.layout.first_constant

    def given_doubt(self, n_u: int) -> Floats:
        return self.given(self.factor)

    def given(self, changes: Floats) -> Floats:
        """The rows that a `Tangent` is given, for changes `(P + 1, R)` of the weights and the delay."""
        delays = np.repeat(changes[-1:], self.layout.n_u, axis=0)
        late = changes[self.layout.slices["lateness"]] if self.has("delays") else 0.0
        return np.vstack([changes[self.layout.first_constant : -1], delays + late])

    def stored_energy(self, q: Any, acting: Any) -> Any:
        if not self.memory.size:
            return 0.0
        rows = (part.reshape(-1, part.shape[-1]).T for part in (q, acting))
        return self.equations.stored_energy(*rows).reshape(q.shape[:-1])

    def unexplained(self, paths: Floats, acting: Floats, h: float) -> Floats:
        (start, end, u), (momentum, push, _, _) = intervals(paths, acting), self.picks
        readings = self.pull_back((start + end) / 2, (end - start) / h, u, momentum[:0])[0]
        first, last = (
            (readings @ (momentum + share * push).T).reshape(*acting.shape[:2], -1)
            for share in (-h / 2, h / 2)
        )
        return (first[:, 1:] - last[:, :-1]) / h

    def estimate(self, quantity: Quantity, q: Floats, v: Floats, acting: Floats) -> tuple[Floats, Floats]:
        momentum, _, force, lagrangian = self.picks
        # With a row for rest at the origin, from which the energy is counted.
        q, v, acting = (np.vstack([part, np.zeros(part.shape[1])]) for part in (q, v, acting))
        energy = (v @ momentum - lagrangian)[:, None]
        seeds = {"momentum": momentum, "force": force, "lagrangian": lagrangian, "energy": energy}[quantity]
        rows = np.arange(len(q) * seeds.shape[-2]).reshape(len(q), -1)
        slopes = np.zeros((*rows.shape, self.layout.size))
        terms = Terms.of(self.layout, self.basis, q, _ALL)
        readings, _ = self.pull_back(q, v, acting, seeds, Sums(terms, rows, slopes.reshape(rows.size, -1)))
        mean = (seeds @ readings[..., None])[..., 0]
        mean, slopes = (part[:-1] - part[-1] * (quantity == "energy") for part in (mean, slopes))
        variance = np.square(slopes.reshape(-1, self.layout.size) @ self.factor[:-1]).sum(axis=-1)
        mean = mean if quantity in ("force", "momentum") else mean[:, 0]
        return mean, variance.reshape(mean.shape)

    def energy(self, q: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        (momentum, _, _, lagrangian), n_q = self.picks, self.layout.n_q
        q, v = (np.vstack([part, np.zeros(n_q)]) for part in (q, v))
        seeds, acting = v @ momentum - lagrangian, self.memory.at_rest(q, np.zeros((len(q), self.layout.n_u)))
        readings, by_point = self.pull_back(q, v, acting, seeds[:, None])
        energy, slopes = (seeds * readings).sum(axis=1), by_point[:-1, 0]
        return energy[:-1] - energy[-1], slopes[:, :n_q], slopes[:, n_q : 2 * n_q] + readings[:-1, :n_q]

    def linearize(self, paths: Floats, acting: Floats, h: float) -> Sensitivity:
        return self._linearized(intervals(paths, acting), len(paths), h)

    def slopes(
        self, paths: Floats, acting: Floats, h: float, wanted: Any = _ALL, width: int = 0
    ) -> tuple[Sensitivity, Floats]:
        """How each step responds, and the slopes `(B, T, n_q, P)` of its residual by the `wanted` weights.

        Zeros fill those up to a `width`.
        """
        (batch, count, _), steps = acting.shape, intervals(paths, acting)
        terms = Terms.of(self.layout, self.basis, (steps[0] + steps[1]) / 2, wanted)
        slopes = np.zeros((batch, count - 1, self.layout.n_q, max(width, len(terms.places))))
        # A residual is one step's momentum at its end, less that of the next at its start.
        rows = np.arange(math.prod(slopes.shape[:3])).reshape(slopes.shape[:3])
        targets = np.full((batch, count, 2, self.layout.n_q), -1)
        targets[:, 1:, 0] = targets[:, :-1, 1] = rows
        into = Sums(terms, targets.reshape(batch * count, -1), slopes.reshape(rows.size, slopes.shape[-1]))
        return self._linearized(steps, batch, h, into), slopes

    def _linearized(
        self, steps: Sequence[Floats], batch: int, h: float, into: Sums | None = None
    ) -> Sensitivity:
        (start, end, u), (momentum, push, _, _), n_q = steps, self.picks, self.layout.n_q
        seeds = np.vstack([h / 2 * push - momentum, h / 2 * push + momentum])
        slopes = self.pull_back((start + end) / 2, (end - start) / h, u, seeds, into)[1]
        by_q, by_v = slopes[..., :n_q] / 2, slopes[..., n_q : 2 * n_q] / h
        slopes[..., :n_q], slopes[..., n_q : 2 * n_q] = by_q - by_v, by_q + by_v
        return solve_slopes(slopes.reshape(batch, -1, 2, n_q, slopes.shape[-1]))

    def sensitivity(self, paths: Floats, acting: Floats, h: float) -> tuple[Sensitivity, Floats]:
        steps, slopes = self.slopes(paths, acting, h)
        return steps, (slopes.reshape(-1, self.layout.size) @ self.factor[:-1]).reshape(*slopes.shape[:3], -1)

    @cached_property
    def picks(self) -> list[Floats]:
        """The rows of the identity that pick each of `Equations.readings`."""
        return np.split(np.eye(3 * self.layout.n_q + 1), self.layout.n_q * np.arange(1, 4))

    def pull_back(
        self, q: Floats, v: Floats, acting: Floats, seeds: Floats, into: Sums | None = None
    ) -> tuple[Floats, Floats]:
        """The readings, and the slopes of their sums by `seeds`: by the point, and by any weights."""
        points, seeds = np.hstack([q, v, acting]), np.broadcast_to(seeds, (len(q), *seeds.shape[-2:]))
        return self.backend.slopes.pull_back(points, seeds, into)

    def to_file(self) -> tuple[dict[str, Any], dict[str, Floats]]:
        description = {**dataclasses.asdict(self.layout), "in_joules": self.in_joules}
        assert not description.pop("switched")
        return description, {**self.basis._asdict(), "weights": self.weights, "posterior": self.factor}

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
            bool(description.get("cables")),
            tree=checked_tree(description.get("tree", ()), int(description["n_q"])),
        )
        if not set(layout.parts) <= set(PARTS):
            raise ValueError("it names unknown parts of memory")
        basis = Basis(*(arrays[name] for name in Basis._fields))
        arrays = arrays if "posterior" in arrays else merged(layout, arrays)
        return cls(layout, bool(description["in_joules"]), basis, arrays["weights"], arrays["posterior"])

    def check(self, n_q: int, n_u: int) -> None:
        """Native code trusts these shapes."""
        layout, size = self.layout, max(self.layout.features)
        if (layout.n_q, layout.n_u, len(layout.periodic)) != (n_q, n_u, n_q):
            raise ValueError("its arrays do not match its names")
        found = [part.shape for part in (*self.basis, self.weights)] + [self.factor.shape[:-1]]
        if found != [(size - 1, n_q), (n_q,), (n_q,), (size, size), (layout.size,), (layout.size + 1,)]:
            raise ValueError("its weights do not match its layout")
        q = np.zeros((1, n_q))
        self.equations.readings(q.T, q.T, self.memory.at_rest(q, np.zeros((1, n_u))).T)
