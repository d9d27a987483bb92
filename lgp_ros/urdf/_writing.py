"""Putting identified numbers into a URDF, and leaving the rest of it as it is."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from xml.dom.minidom import Document, Element

import numpy as np

from lgp_ros._types import Floats
from lgp_ros.urdf._document import child, children, parse
from lgp_ros.urdf._inertia import of_spread, reshaping, to_spread
from lgp_ros.urdf._mechanism import Body, Mechanism
from lgp_ros.urdf._robot import TENSOR

_BALL = of_spread(1.0, np.zeros(3), 1e-4 * np.eye(3))
_SCRAP = 1e-4  # of its body's mass, for a link that has none: simulators refuse that behind a joint
_UNLIMITED = {"lower": "-1000", "upper": "1000", "effort": "1000000", "velocity": "1000"}


class Identified(NamedTuple):
    inertias: Floats  # (bodies, 4, 4), each in its own frame
    damping: Floats  # for each position
    friction: Floats


def rewritten(mechanism: Mechanism, found: Identified, remark: str) -> str:
    """The mechanism's URDF with these numbers, and with `remark` as a comment at its top."""
    document = parse(mechanism.text)
    robot = document.documentElement
    assert robot
    links, joints = (
        {one.getAttribute("name"): one for one in children(robot, tag)} for tag in ("link", "joint")
    )
    for body, inertia in zip(mechanism.bodies, found.inertias, strict=True):
        shares = _shared_out(mechanism, body, inertia)
        for name in body.links:
            if name in shares:
                _set_inertia(document, links[name], shares[name])
            elif name in mechanism.robot.repaired:
                links[name].removeChild(_element(document, links[name], "inertial"))
        # A position's friction is known only as a whole, so none of it goes to the joints that mimic it.
        own = body.joint.name in mechanism.joint_names
        numbers = {"damping": own * found.damping, "friction": own * found.friction}
        values = {name: each[body.coordinate] for name, each in numbers.items()}
        _element(document, joints[body.joint.name], "dynamics", **values)
    robot.insertBefore(document.createComment(f" {remark} "), robot.firstChild)
    robot.insertBefore(document.createTextNode("\n  "), robot.firstChild)
    return "\n".join(['<?xml version="1.0"?>', *(node.toxml() for node in document.childNodes), ""])


def blank_chain(names: Sequence[str], axes: Floats, offsets: Floats, sliding: Floats) -> str:
    """A URDF with only these joints, each on the link of the one before. All frames are parallel at zero."""
    document = parse('<robot name="equivalent_chain">\n  <link name="link0"/>\n</robot>')
    robot = document.documentElement
    assert robot
    for index, name in enumerate(names):
        _appended(document, robot, "link").setAttribute("name", f"link{index + 1}")
        joint = _appended(document, robot, "joint")
        joint.setAttribute("name", name)
        joint.setAttribute("type", "prismatic" if sliding[index] else "continuous")
        _element(document, joint, "parent", link=f"link{index}")
        _element(document, joint, "child", link=f"link{index + 1}")
        _element(document, joint, "origin", xyz=offsets[index])
        _element(document, joint, "axis", xyz=axes[index])
        if sliding[index]:
            _element(document, joint, "limit", **_UNLIMITED)
    return robot.toxml()


def _shared_out(mechanism: Mechanism, body: Body, inertia: Floats) -> dict[str, Floats]:
    """The data sees only the sum of a body's links, so each keeps its share and all change alike."""
    old = {name: own for name in body.links if (own := mechanism.robot.inertias[name]).any()}
    mass = sum(own[3, 3] for own in old.values())
    old.setdefault(body.joint.child, _BALL * (_SCRAP * mass or 1.0))
    for name in (mechanism.robot.joints[joint].child for joint in mechanism.held):
        if name in body.links:
            old.setdefault(name, _BALL * _SCRAP * (mass or 1.0))
    placed = {name: body.links[name] @ own @ body.links[name].T for name, own in old.items()}
    change = reshaping(np.sum(list(placed.values()), axis=0), inertia)
    back = {name: np.linalg.solve(body.links[name], change) for name in placed}
    return {name: back[name] @ own @ back[name].T for name, own in placed.items()}


def _set_inertia(document: Document, link: Element, inertia: Floats) -> None:
    mass, centre, covariance = to_spread(inertia)
    # A little thickness, or rounding would turn a flat body into an impossible one.
    covariance = covariance + (1e-6 * np.trace(covariance) + 1e-9) * np.eye(3)
    tensor = mass * (np.trace(covariance) * np.eye(3) - covariance)
    inertial = _element(document, link, "inertial")
    _element(document, inertial, "origin", xyz=centre, rpy="0 0 0")
    _element(document, inertial, "mass", value=mass)
    _element(document, inertial, "inertia", **{name: tensor[place] for name, place in TENSOR.items()})


def _element(document: Document, parent: Element, tag: str, **attributes: Any) -> Element:
    """The child `tag` with these attributes set. It is added if there is none."""
    element = child(parent, tag) or _appended(document, parent, tag)
    for name, value in attributes.items():
        text = value if isinstance(value, str) else " ".join(f"{one:.10g}" for one in np.ravel(value))
        element.setAttribute(name, text)
    return element


def _appended(document: Document, parent: Element, tag: str) -> Element:
    indent, above = "\n", parent.parentNode
    while isinstance(above, Element):
        indent, above = indent + "  ", above.parentNode
    last: Any = parent.lastChild
    if not (last and last.nodeType == last.TEXT_NODE):
        last = parent.appendChild(document.createTextNode(indent))
    element = document.createElement(tag)
    parent.insertBefore(document.createTextNode(indent + "  "), last)
    parent.insertBefore(element, last)
    return element
