"""The controller's settings, which are also the parameters of its node."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros._options import misspellings, option
from lgp_ros._types import Floats
from lgp_ros.model import Model
from lgp_ros.planning._number_options import NumberOptions, numbers_option
from lgp_ros.planning.guards._limits import LimitSettings


@dataclasses.dataclass(frozen=True)
class ControllerSettings(LimitSettings):
    gentleness: float = option(
        1.0, "Above 1, lower gains that forgive more; below 1, more accuracy.", minimum=0.1, maximum=100
    )
    position_weight: float | Sequence[float] = numbers_option(
        1.0, "Cost of each position's squared error, over its typical motion; 0 leaves it free."
    )
    velocity_weight: float | Sequence[float] = numbers_option(0.0, "The same for each velocity.")
    plan_horizon: float = option(
        0.0, "Seconds to look ahead; 0 derives it from the model.", minimum=0, maximum=60
    )
    plan_dt: float = option(0.0, "Seconds between the points of a plan; 0 is the model's step.", minimum=0)
    adapt: bool = option(True, "Keep learning the robot's mass, stiffness and damping while it moves.")
    trust_model: bool = option(False, "Start even on a model that is no better than its baseline.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("position_weight", "velocity_weight"):
            if min(getattr(self, name), default=0) < 0:
                raise LgpError(f"'{name}' must not be negative, but is {list(getattr(self, name))}.")


@dataclasses.dataclass(frozen=True)
class Commanding(NumberOptions):
    """What `Controller` shares with every node that commands. The nodes declare these themselves."""

    safe_command: float | Sequence[float] = numbers_option((), "What is sent on a fault.")
    inputs_are_positions: bool = option(False, "Each input is the set-point of the position in its place.")
    control_rate: float = option(50.0, "Commands per second.", minimum=0.1, maximum=10000)
    max_state_age: float = option(0.25, "Seconds for which it does without positions.", minimum=0.001)

    def safe(self, model: Model, low: Floats, high: Floats) -> Floats | None:
        """The safe command, or `None` for staying in place."""
        if self.inputs_are_positions and not self.safe_command:
            return None
        safe = self.each("safe_command", model.input_names)
        if ((safe < low) | (safe > high)).any():
            raise LgpError(f"'safe_command' {safe.tolist()} must lie between 'input_min' and 'input_max'.")
        return safe


def read_keywords(keywords: Mapping[str, Any]) -> tuple[ControllerSettings, Commanding]:
    known = [field.name for group in (ControllerSettings, Commanding) for field in dataclasses.fields(group)]
    if unknown := sorted(set(keywords).difference(known)):
        hint = next(misspellings(unknown, ControllerSettings, Commanding), "").partition("ignored. ")[2]
        raise LgpError(f"Controller has no keyword {', '.join(unknown)}. {hint or f'It takes {known}.'}")
    commanding, given = (
        Commanding.pick(keywords),
        {name: one for name, one in keywords.items() if one is not None},
    )
    if commanding.inputs_are_positions:
        given = {f"input_{side}": given.get(f"position_{side}") for side in ("min", "max")} | given
    return ControllerSettings.pick(given), commanding
