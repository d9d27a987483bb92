"""All that tells one candidate from another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lgp_ros.model._timing import SMOOTHING
from lgp_ros.model.parts import PARTS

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

    @classmethod
    def kept(cls, chosen: Mapping[str, Any], dt: float, delay: float) -> "Choice":
        """From a model's `info["chosen"]`. Older models lack some of it."""
        same = {name: chosen[name] for name in KEPT if name in chosen}
        same["horizons"], same["parts"] = tuple(chosen["horizons"]), tuple(chosen.get("parts", ()))
        return cls(dt=dt, delay=delay, fit_delay=False, **same)

    @property
    def observers(self) -> tuple[str, ...]:
        """The parts that follow the unexplained force. They come last, or would hide other errors."""
        return tuple(part for part in self.parts if PARTS[part].follows == "forces")

    @property
    def has_fields(self) -> bool:
        return self.curved or self.flexible

    def having(self, *parts: str) -> "Choice":
        return self._replace(parts=tuple(part for part in PARTS if part in parts or part in self.parts))

    def lacking(self, *parts: str) -> "Choice":
        return self._replace(parts=tuple(part for part in self.parts if part not in parts))

    def __str__(self) -> str:
        shape = self.shape + " from statics" * self.static + " from the tip" * self.tip_first
        design = [
            shape + " in degrees" * (self.radians != 1),
            *["curved"] * self.curved,
            *["flexible"] * self.flexible,
            *self.parts,
        ]
        return (
            f"{', '.join(design)}, step {self.dt:g} s, length scale {self.length_scale:g}, "
            f"regularization {self.regularization:.2g}, refined on {max(self.horizons, default=0):.2g} s"
        )
