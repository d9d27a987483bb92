"""Everything about training that a user can set. Left alone, each is chosen from the data."""

import os
from dataclasses import dataclass

from lgp_ros._errors import LgpError
from lgp_ros._limits import MAX_DELAY
from lgp_ros._options import Options, option
from lgp_ros.kernels import DESIGNS, Design
from lgp_ros.model.parts import PARTS


@dataclass(frozen=True)
class Settings(Options):
    method: str = option(
        "sparse",
        "Inference engine: sparse uses all the data; continuous and discrete are the paper's exact methods.",
        choices=("sparse", "continuous", "discrete"),
    )
    dt: float = option(0.0, "Model step in seconds; 0 chooses it from the data.", minimum=0, maximum=60)
    delay: float = option(
        -1.0,
        "Seconds from a command to its effect; -1 chooses it from the data.",
        minimum=-1,
        maximum=MAX_DELAY,
    )
    periodic: tuple[str, ...] = option(
        (), "Joints, in radians, that are the same after a whole turn (sparse)."
    )
    inputs_are_forces: tuple[str, ...] | bool = option(
        (),
        "For each input, the joint on which it is the force or torque, or true where they pair up by "
        "name or order. Gives energy in joules (sparse).",
        also=(bool,),
    )
    inputs_are_positions: tuple[str, ...] | bool = option(
        (),
        "For each input, the joint whose set-point it is, or true where they pair up by name or order. "
        "Left alone, an input that its joint plainly follows is taken for its set-point (sparse).",
        also=(bool,),
    )
    shape: str = option(
        "auto",
        "The mean around which mass and potential vary: links in a plane, measured at their joints or as the "
        "links' own angles; springs; a chain in space; or separate joints "
        "that do not act on each other (sparse).",
        choices=("auto", "joints", "links", "springs", "chain", "separate"),
    )
    force_model: str = option(
        "auto",
        "plain: linear actuators, and the same friction everywhere; flexible lets both vary (sparse).",
        choices=("auto", "plain", "flexible"),
    )
    length_scale: float = option(
        0.0, "Kernel length scale in standard deviations of the positions; 0 chooses it (sparse).", minimum=0
    )
    regularization: float = option(
        0.0, "Weight of the prior against the data; 0 chooses it (sparse).", minimum=0
    )
    refine_horizon: float = option(
        -1.0,
        "Seconds of the rollouts that refine the fit; 0 skips refinement, -1 chooses it (sparse).",
        minimum=-1,
        maximum=60,
    )
    kernel: str | Design = option(  # noqa: RUF009  # `option` makes a field, and a Design is immutable
        "auto",
        "Kernel design: the paper's physics, soft, mixed or generic; friction or nonlinear, which extend "
        "physics; auto takes the better of those two (continuous, discrete).",
        choices=("auto", *DESIGNS),
        also=(Design,),
    )
    normalization: str = option(
        "mass",
        "What fixes the Lagrangian's scale: the mass along the data, or the paper's one anchor point "
        "(continuous, discrete).",
        choices=("mass", "paper"),
    )
    max_triplets: int = option(300, "Most triplets to condition on (continuous, discrete).", minimum=10)
    memory: str = option(
        "auto",
        f"auto, none, or the parts to use, with commas between them: {', '.join(PARTS)} (sparse).",
        also=(list, tuple),
    )
    urdf: str = option(
        "",
        "The robot's URDF or xacro file, or its XML; for the learner also a topic, such as "
        "robot_description. It gives the geometry, and its inertias are the prior (sparse).",
        also=(os.PathLike,),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "urdf", os.fspath(self.urdf))
        given = self.memory.split(",") if isinstance(self.memory, str) else self.memory
        names = [str(name).strip() for name in given if name] or ["none"]
        if names not in (["auto"], ["none"]):
            if not set(names) <= set(PARTS):
                raise LgpError(
                    f"'memory' must be auto, none, or some of {', '.join(PARTS)}, not {self.memory!r}."
                )
            if self.method != "sparse":
                raise LgpError(
                    f"The method {self.method} has no memory. Use sparse, or leave 'memory' unset."
                )
            names = [part for part in PARTS if part in names]
        object.__setattr__(self, "memory", ",".join(names))
