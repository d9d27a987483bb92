"""The parts that the setting `memory` can name. To add one, write its file and list it in `PARTS`."""

from lgp_ros.model.parts._backlash import Backlash
from lgp_ros.model.parts._breakaway import Breakaway
from lgp_ros.model.parts._creep import Creep
from lgp_ros.model.parts._curve import Curve
from lgp_ros.model.parts._delays import Delays
from lgp_ros.model.parts._drift import Drift
from lgp_ros.model.parts._drive import Drive
from lgp_ros.model.parts._feedforward import Feedforward
from lgp_ros.model.parts._integral import Integral
from lgp_ros.model.parts._lag import Lag
from lgp_ros.model.parts._offset import Offset
from lgp_ros.model.parts._part import OFF, Belief, Claim, Part, Point, Robot, Step, Traits, Typical
from lgp_ros.model.parts._servo import Servo
from lgp_ros.model.parts._sticking import Sticking
from lgp_ros.model.parts._stops import Stops
from lgp_ros.model.parts._vibration import Vibration

_IN_ORDER = (
    Delays,
    Lag,
    Backlash,
    Servo,
    Feedforward,
    Integral,
    Vibration,
    Creep,
    Offset,
    Drift,
    Curve,
    Drive,
    Sticking,
    Breakaway,
    Stops,
)
#: Inputs and forces pass through the parts in this order, and their states stand in it.
PARTS: dict[str, Part] = {part.name: part() for part in _IN_ORDER}

__all__ = ["OFF", "PARTS", "Belief", "Claim", "Part", "Point", "Robot", "Step", "Traits", "Typical"]
