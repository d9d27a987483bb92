"""Plants by name."""

import dataclasses
from typing import Any

from lgp_ros._errors import LgpError
from lgp_ros.simulation._oscillator import Oscillator
from lgp_ros.simulation._pendulum import Pendulum
from lgp_ros.simulation._plant import Plant
from lgp_ros.simulation._soft_finger import SoftFinger
from lgp_ros.simulation._soft_segment import SoftSegment

PLANTS: dict[str, type[Plant]] = {
    "pendulum": Pendulum,
    "oscillator": Oscillator,
    "soft_segment": SoftSegment,
    "soft_finger": SoftFinger,
}


def make_plant(name: str, **options: Any) -> Plant:
    if name not in PLANTS:
        raise LgpError(f"There is no plant called {name!r}. Choose one of {', '.join(PLANTS)}.")
    known = [field.name for field in dataclasses.fields(PLANTS[name])]
    if unknown := sorted(set(options) - set(known)):
        raise LgpError(f"The {name} has no option {unknown[0]!r}. Its options are {', '.join(known)}.")
    return PLANTS[name](**options)
