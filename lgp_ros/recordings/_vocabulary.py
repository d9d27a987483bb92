"""What the words in a topic's or a column's name say about it."""

import re
import unicodedata
from collections.abc import Iterable

_ROLES = {
    "status": "temp|temperature|temperatures|battery|mode|status|seq|sequence|index|idx|id|frame|flag|flags|"
    "error|errors|err|success|counter|iteration|step|sample|episode|trial|unnamed|cpu|humidity|residual|"
    "quality|enabled|valid|diagnostics|covariance|layout|header|time|timestamp|stamp|sec|secs|nanosec|nsec|"
    "nsecs|dt|reward|done|rewards|dones|digital|bits|deviation",
    "command": "cmd|cmds|command|commands|commanded|input|inputs|u|action|actions|pwm|ctrl|duty",
    "wish": "ref|reference|target|desired|des|setpoint|setpoints|goal|planned|plan|sp",
    "rate": "vel|velocity|velocities|speed|acc|accel|acceleration|dq|ddq|qd|qdd|qdot|qvel|dot|omega|twist|"
    "dtheta",
    "force": "tau|torque|torques|effort|efforts|moment|force|forces|pressure|pressures|servo|servos|thrust|"
    "voltage|volts",
    "position": "q|qpos|pos|position|positions|angle|angles|theta|phi|x|y|z|tx|ty|tz|encoder|ticks|curvature",
}


def plain(name: str) -> str:
    """A name without the differences of case and spacing that people do not mean."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def roles(name: str) -> list[str]:
    """Those of status, command, wish, rate, force and position that its words suggest, in this order."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"(?i)set[ _-]point", "setpoint", name))
    words = re.findall(r"[^\W\d_]+", spaced.casefold())
    if len(words) > 1 and words[-1] == "d":  # as Franka marks what is desired
        words.append("desired")
    if words[-1:] in (["current"], ["currents"]):  # but not current_position
        words.append("effort")
    if re.fullmatch(r"p_?\d+", name.casefold()):
        words.append("pressure")
    found = [role for role, known in _ROLES.items() if not set(words).isdisjoint(known.split("|"))]
    is_measured = found == ["force", "position"] and words[-1] in ("angle", "pos", "position")  # servo_angle
    return found[is_measured:]


def role(name: str) -> str:
    return next(iter(roles(name)), "")


def is_named(topic: str, name: str) -> bool:
    """A name matches in any namespace."""
    return f"/{topic}".endswith("/" + name.lstrip("/"))


def in_natural_order(names: Iterable[str]) -> list[str]:
    """With run_2 before run_10."""
    return sorted(names, key=lambda name: [part.zfill(12) for part in re.split(r"(\d+)", name)])
