"""The links and joints of a URDF, checked to be one tree."""

from collections import defaultdict
from typing import Any, NamedTuple
from xml.dom.minidom import Element

import numpy as np

from lgp_ros._errors import LgpError
from lgp_ros._types import Floats
from lgp_ros.urdf._document import child, children, parse
from lgp_ros.urdf._inertia import of_spread

MOVING = ("revolute", "continuous", "prismatic")
TENSOR = {"ixx": (0, 0), "ixy": (0, 1), "ixz": (0, 2), "iyy": (1, 1), "iyz": (1, 2), "izz": (2, 2)}
_KINDS = (*MOVING, "fixed", "floating", "planar")
_LARGEST = 1e9
_THINNEST = 1e-8  # square metres: the least variance of a link's mass along any direction


class Joint(NamedTuple):
    name: str
    kind: str
    parent: str
    child: str
    origin: Floats  # (4, 4), in the parent's frame
    axis: Floats
    limits: tuple[float, float]  # infinite where it has none
    mimic: tuple[str, float, float] | None  # the joint that it follows, the multiplier and the offset

    def transform(self, position: Floats) -> Floats:
        """The child's frame in the parent's, `(..., 4, 4)` for positions `(...)`."""
        generator, position = np.zeros((4, 4)), position[..., None, None]
        if self.kind == "prismatic":
            generator[:3, 3] = self.axis
            return self.origin + position * (self.origin @ generator)
        x, y, z = self.axis
        generator[:3, :3] = [[0, -z, y], [z, 0, -x], [-y, x, 0]]
        turned = self.origin @ generator
        return self.origin + np.sin(position) * turned + (1 - np.cos(position)) * (turned @ generator)


class Robot(NamedTuple):
    root: str
    joints: dict[str, Joint]  # parents come before their children
    inertias: dict[str, Floats]  # of every link in its own frame, as in `_inertia`; zero where it has none
    repaired: list[str]  # the links whose inertia no body could have


def read_robot(text: str) -> Robot:
    document, inertias, repaired = parse(text).documentElement, {}, []
    for link in children(document, "link"):
        if (name := link.getAttribute("name")) in inertias:
            raise LgpError(f"The URDF has two links named {name!r}.")
        inertias[name], is_possible = _inertia(child(link, "inertial"))
        repaired += [name] * (not is_possible)
    above: dict[str, Any] = {}
    below, names = defaultdict(list), set()
    for joint in map(_joint, children(document, "joint")):
        if joint.name in names:
            raise LgpError(f"The URDF has two joints named {joint.name!r}.")
        if joint.parent == "world":  # often used without being declared
            inertias.setdefault("world", np.zeros((4, 4)))
        if missing := [link for link in (joint.parent, joint.child) if link not in inertias]:
            raise LgpError(f"The URDF's joint {joint.name!r} names the link {missing[0]!r}, which it lacks.")
        if above.setdefault(joint.child, joint) is not joint:
            raise LgpError(f"The URDF's link {joint.child!r} has two parents. A closed loop cannot be read.")
        names.add(joint.name)
        below[joint.parent].append(joint)
    roots = [link for link in inertias if link not in above and link in below]
    if len(roots) > 1:
        raise LgpError(
            f"The URDF must be one tree, but has the roots {roots[:5]}. Join them by fixed joints."
        )
    joints, waiting = {}, [joint for root in roots for joint in reversed(below[root])]
    while waiting:
        joint = waiting.pop()
        joints[joint.name] = joint
        waiting += reversed(below[joint.child])
    if looped := sorted(names - set(joints)):
        raise LgpError(f"The URDF's joints {looped[:5]} form a closed loop, which cannot be read.")
    if not joints:
        raise LgpError("The URDF has no joints.")
    return Robot(roots[0], joints, inertias, repaired)


def _joint(element: Element) -> Joint:
    name, kind = element.getAttribute("name"), element.getAttribute("type")
    if kind not in _KINDS:
        raise LgpError(f"The URDF's joint {name!r} has the type {kind!r}. Use one of {', '.join(_KINDS)}.")
    parent, own = (_text(child(element, tag), "link") for tag in ("parent", "child"))
    mimic, limit = child(element, "mimic"), child(element, "limit")
    try:
        origin, axis = _origin(child(element, "origin")), _numbers(child(element, "axis"), "xyz", 1, 0, 0)
        factors = _numbers(mimic, "multiplier", 1)[0], _numbers(mimic, "offset", 0)[0]
        if kind in MOVING and not np.linalg.norm(axis):
            raise ValueError("its axis is zero")
    except ValueError as error:
        raise LgpError(f"The URDF's joint {name!r} cannot be read: {error}.") from error
    lower, upper = _hint(limit, "lower"), _hint(limit, "upper")
    return Joint(
        *(name, kind, parent, own, origin, axis / (np.linalg.norm(axis) or 1)),
        (lower, upper) if lower < upper and kind != "continuous" else (-np.inf, np.inf),
        (_text(mimic, "joint"), *factors) if mimic and kind in MOVING else None,
    )


def _inertia(inertial: Element | None) -> tuple[Floats, bool]:
    """The nearest that a body can have, and whether the file's is one."""
    tensor, none = np.zeros((3, 3)), np.zeros((4, 4))
    try:
        mass, origin = _numbers(child(inertial, "mass"), "value", 0)[0], _origin(child(inertial, "origin"))
        for name, (row, column) in TENSOR.items():
            tensor[row, column] = tensor[column, row] = _numbers(child(inertial, "inertia"), name, 0)[0]
    except ValueError:
        return none, False
    if mass < 1 / _LARGEST:
        return none, mass >= 0
    values, vectors = np.linalg.eigh((np.trace(tensor) / 2 * np.eye(3) - tensor) / mass)
    covariance = (vectors * np.maximum(values, _THINNEST)) @ vectors.T
    is_possible = values[0] >= -0.01 * abs(values[-1])  # files round their numbers
    return origin @ of_spread(mass, np.zeros(3), covariance) @ origin.T, bool(is_possible)


def _origin(element: Element | None) -> Floats:
    origin = np.eye(4)
    for axis, angle in enumerate(_numbers(element, "rpy", 0, 0, 0)):
        turn, plane = np.eye(4), [(axis + 1) % 3, (axis + 2) % 3]
        turn[np.ix_(plane, plane)] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        origin = turn @ origin
    origin[:3, 3] = _numbers(element, "xyz", 0, 0, 0)
    return origin


def _text(element: Element | None, name: str) -> str:
    return element.getAttribute(name) if element else ""


def _numbers(element: Element | None, name: str, *default: float) -> Floats:
    text = _text(element, name)
    try:
        values = np.array(text.split() or default, float)
    except ValueError:
        values = np.zeros(0)
    if len(values) != len(default) or not (np.abs(values) < _LARGEST).all():
        raise ValueError(
            f"{name}={text[:60]!r} is not {('a finite number', 'three numbers')[len(default) > 1]}"
        )
    return values


def _hint(element: Element | None, name: str) -> float:
    """A number that the dynamics do not depend on, so that a bad one counts as none."""
    try:
        return float(_numbers(element, name, 0)[0])
    except ValueError:
        return 0.0
