"""All that tells one candidate from another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lgp_ros.model._timing import SMOOTHING
from lgp_ros.model.parts import PARTS

_FIELDS = ("curved", "flexible")
KEPT = (
    "shape",
    "flexible",
    "length_scale",
    "regularization",
    "horizons",
    "parts",
    "static",
    "curved",
    "radians",
    "tip_first",
    "free",
    "loaded",
    "lead",
)


class Choice(NamedTuple):
    dt: float
    length_scale: float
    shape: str
    flexible: bool  # whether actuators may be nonlinear, and they and friction depend on the position
    regularization: float
    horizons: tuple[float, ...]  # seconds of each refinement, rising
    delay: float
    fit_delay: bool
    parts: tuple[str, ...] = ()
    static: bool = False  # whether the fit starts from a robot that follows its inputs at once
    curved: bool = True  # whether Gaussian processes bend the shape's mass and potential
    radians: float = 1.0  # in one unit of a joint's angle
    tip_first: bool = False  # whether the joints are listed from the tip to the base
    smoothing: float = SMOOTHING
    free: tuple[str, ...] = ()  # positions on which nothing depends
    loaded: bool = True  # whether a steady force acts on those
    lead: float = 0.0  # see `Timing`

    @classmethod
    def kept(cls, chosen: Mapping[str, Any], dt: float, delay: float) -> "Choice":
        """From a model's `info["chosen"]`. Older models lack some of it."""
        same = {name: chosen[name] for name in KEPT if name in chosen}
        same["horizons"], same["parts"] = tuple(chosen["horizons"]), tuple(chosen.get("parts", ()))
        same["free"] = tuple(chosen.get("free", ()))
        return cls(dt=dt, delay=delay, fit_delay=False, **same)

    @property
    def observers(self) -> tuple[str, ...]:
        """The parts that follow the unexplained force. They come last, or would hide other errors."""
        return tuple(part for part in self.parts if PARTS[part].comes_last)

    @property
    def has_fields(self) -> bool:
        return self.curved or self.flexible

    def having(self, *names: str) -> "Choice":
        """With these parts and fields too."""
        parts = tuple(part for part in PARTS if part in names or part in self.parts)
        return self._replace(
            parts=parts,
            curved=self.curved or "curved" in names,
            flexible=self.flexible or "flexible" in names,
        )

    def lacking(self, *parts: str) -> "Choice":
        """Without these, and without those that need them."""
        gone = set(parts)
        return self._replace(
            parts=tuple(part for part in self.parts if not gone & {part, *PARTS[part].needs})
        )

    def admits(self, name: str) -> bool:
        """Whether this part or field could be added."""
        if name in _FIELDS:
            return not getattr(self, name)
        part, present = PARTS[name], set(self.parts)
        return name not in present and present >= set(part.needs) and not present & set(part.excludes)

    def __str__(self) -> str:
        shape = self.shape + " from statics" * self.static + " from the tip" * self.tip_first
        design = [
            shape + " in degrees" * (self.radians != 1),
            *["curved"] * self.curved,
            *["flexible"] * self.flexible,
            *self.parts,
            *(f"{name} free{' but loaded' * self.loaded}" for name in self.free),
            *[f"inputs {self.lead:.2g} s early"] * bool(self.lead),
        ]
        return (
            f"{', '.join(design)}, step {self.dt:g} s, length scale {self.length_scale:g}, "
            f"regularization {self.regularization:.2g}, refined on {max(self.horizons, default=0):.2g} s"
        )
