"""Kernels that compose by `+`, `*` and `**`.

Every composition expands into a sum of terms

    amplitude^2 exp(-|(z - z') / lengths|^2 / 2) (features . features'),

where `z` and `features` are functions of the point. This one form gives all derivatives in closed form.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from lgp_ros._errors import LgpError
from lgp_ros.model._arguments import array_module
from lgp_ros.model.design._variables import Variable, checked, evaluate, family

MAX_TERMS = 32
MAX_FEATURES = 1024


class Term(NamedTuple):
    smooth: tuple[Variable, ...]  # under the squared exponential
    linear: tuple[tuple[Variable, ...], ...]  # one dot product for each entry

    def parts(self, q: Any, v: Any, u: Any) -> tuple[Any, Any]:
        """`z` and `features` at one point. A force's `u` ends with its `lead`."""
        xp = array_module(q, v, u)
        features = xp.ones(1, q.dtype)
        for factor in self.linear:
            features = xp.outer(features, evaluate(factor, q, v, u)).ravel()
            if len(features) > MAX_FEATURES:
                raise LgpError(f"The kernel {self} has over {MAX_FEATURES} monomials. Lower its degree.")
        return evaluate(self.smooth, q, v, u), features

    def __str__(self) -> str:
        factors = [("SquaredExponential", self.smooth), *(("Linear", factor) for factor in self.linear)]
        calls = [f"{name}({', '.join(map(_spelling, used))})" for name, used in factors if used]
        return " * ".join(calls) or "Constant()"


class Kernel:
    """A covariance function. Training fits each term's amplitude and length scales."""

    def __init__(self, terms: tuple[Term, ...]) -> None:
        if len(terms) > MAX_TERMS:
            raise LgpError(f"The kernel expands into over {MAX_TERMS} terms. Use fewer sums and products.")
        self.terms = terms

    def __add__(self, other: "Kernel") -> "Kernel":
        return Kernel(self.terms + other.terms) if isinstance(other, Kernel) else NotImplemented

    def __mul__(self, other: "Kernel") -> "Kernel":
        if not isinstance(other, Kernel):
            return NotImplemented
        pairs = [(a, b) for a in self.terms for b in other.terms]
        return Kernel(
            tuple(Term(tuple(dict.fromkeys(a.smooth + b.smooth)), a.linear + b.linear) for a, b in pairs)
        )

    def __pow__(self, degree: int) -> "Kernel":
        if not isinstance(degree, int) or not 1 <= degree <= 16:
            raise LgpError(f"A kernel's power must be a whole number from 1 to 16, not {degree!r}.")
        return self if degree == 1 else self * self ** (degree - 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(self.terms)

    def __repr__(self) -> str:
        return " + ".join(map(str, self.terms))


class SquaredExponential(Kernel):
    """Any smooth function of the variables, with one length scale for each of their components."""

    def __init__(self, *variables: Variable) -> None:
        super().__init__((Term(checked(variables), ()),))


class Linear(Kernel):
    """Linear functions of the variables: their dot product."""

    def __init__(self, *variables: Variable) -> None:
        super().__init__((Term((), (checked(variables),)),))


class Constant(Kernel):
    """One unknown number."""

    def __init__(self) -> None:
        super().__init__((Term((), ()),))


@dataclass(frozen=True)
class Design:
    """The priors of the Lagrangian and of each component of the force."""

    lagrangian: Kernel
    force: Kernel

    def __post_init__(self) -> None:
        if not isinstance(self.lagrangian, Kernel) or not isinstance(self.force, Kernel):
            raise LgpError(
                "A Design takes two kernels from lgp_ros.kernels: the Lagrangian's and the force's."
            )
        if {"u", "rate(u)"} & set(map(family, _variables(self.lagrangian))):
            raise LgpError(
                "A Lagrangian cannot depend on the input 'u'. Move that term into the force's kernel."
            )
        if set(map(family, _variables(self.lagrangian))) <= {"q"}:
            raise LgpError("The Lagrangian's kernel has no kinetic energy. Add a term like Linear('v') ** 2.")
        for term in self.force.terms:
            in_factors = sum("rate(u)" in map(family, factor) for factor in term.linear)
            if in_factors > 1 or "rate(u)" in map(family, term.smooth):
                raise LgpError("A force can only be linear in 'rate(u)'. Use it once in a term, in Linear.")


def identifies_energy(design: Design) -> bool:
    """Whether every force vanishes at rest without input, so that none can stand in for a potential."""
    return all(
        any(set(map(family, factor)) <= {"v", "u", "sign(v)", "rate(u)"} for factor in term.linear)
        for term in design.force.terms
    )


def uses_input_rate(design: Design) -> bool:
    return "rate(u)" in map(family, _variables(design.force))


def design_to_json(design: Design) -> dict[str, Any]:
    for variable in _variables(design.lagrangian) + _variables(design.force):
        if callable(variable):
            raise LgpError(
                f"This model cannot be saved: its kernel uses the Python function {_spelling(variable)}, "
                "and a model file holds no code. Build the kernel from named variables such as 'q[0]', or "
                "use the model without saving it."
            )
    return {
        name: [{"smooth": list(term.smooth), "linear": list(map(list, term.linear))} for term in kernel.terms]
        for name, kernel in (("lagrangian", design.lagrangian), ("force", design.force))
    }


def design_from_json(description: dict[str, Any]) -> Design:
    def term(smooth: list[str], linear: list[list[str]]) -> Term:
        return Term(
            checked(tuple(smooth)) if smooth else (), tuple(checked(tuple(names)) for names in linear)
        )

    return Design(
        *(Kernel(tuple(term(**entry) for entry in description[name])) for name in ("lagrangian", "force"))
    )


def _variables(kernel: Kernel) -> list[Variable]:
    return [variable for term in kernel.terms for group in (term.smooth, *term.linear) for variable in group]


def _spelling(variable: Variable) -> str:
    return repr(variable) if isinstance(variable, str) else getattr(variable, "__name__", repr(variable))
