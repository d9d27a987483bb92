"""From a file, a xacro file or a message's text to XML that is safe to walk.

The URDF parsers on PyPI load meshes or drop what they do not know, and the export has to keep all of it.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.dom import expatbuilder
from xml.dom.minidom import Document, Element
from xml.parsers import expat

from lgp_ros._errors import LgpError

MOST_BYTES, MOST_ELEMENTS, MOST_DEPTH = 8 * 2**20, 100_000, 64
_XACRO_SECONDS = 60
_TOO_LARGE = f"is larger than the limit of {MOST_BYTES >> 20} MiB for a URDF. Is it the right file?"


def read_urdf(source: str) -> str:
    """The XML of a URDF. `source` is the path of a URDF or xacro file, or the XML itself."""
    if is_xml(source):
        text, label = source.lstrip("\ufeff \t\r\n"), "The robot description"
        if _has_macros(text, label):
            raise LgpError(f"{label} still has xacro macros. Expand them first, with `xacro`.")
        return text
    path, label = Path(source).expanduser(), f"The URDF {source}"
    text = _file_text(path, label)
    if _has_macros(text, label):
        _has_macros(text := _expanded(path), f"What xacro made of {source}")
    return text


def is_xml(source: str) -> bool:
    """Whether `source` is a document, and not the name of a file or topic."""
    return source.lstrip("\ufeff \t\r\n").startswith("<")


def parse(text: str) -> Document:
    """Prefixes need no declaration, as in ROS's own parser: Gazebo's tags often lack one."""
    _has_macros(text, "The URDF")
    return expatbuilder.parseString(text, namespaces=False)


def children(element: Any, tag: str) -> Iterator[Element]:
    """Only the direct ones, since a `transmission` or `ros2_control` has `joint` elements of its own."""
    return (child for child in element.childNodes if isinstance(child, Element) and child.tagName == tag)


def child(element: Element | None, tag: str) -> Element | None:
    return next(children(element, tag), None) if element else None


def _file_text(path: Path, label: str) -> str:
    try:
        if not path.is_file():
            hint = "Name a URDF or xacro file."
            if path.name == "robot_description":
                hint = "Only the learner takes it from a topic; here, name the URDF or xacro file."
            raise LgpError(f"{label} is not a file. {hint}")
        if path.stat().st_size > MOST_BYTES:
            raise LgpError(f"{label} {_TOO_LARGE}")
        content = path.read_bytes()
    except (OSError, ValueError) as error:
        raise LgpError(f"{label} cannot be read: {error}. Check the path.") from error
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return text.lstrip()


def _has_macros(text: str, label: str) -> bool:
    """Whether xacro has to expand it. Raises for anything that is no URDF, or would be costly to parse."""
    if len(text) > MOST_BYTES:
        raise LgpError(f"{label} {_TOO_LARGE}")
    depth, count, macros = 0, 0, False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count, macros
        depth, count = depth + 1, count + 1
        if count == 1 and tag != "robot":
            raise LgpError(f"{label} begins with <{tag[:40]}>, where a URDF has <robot>.")
        if depth > MOST_DEPTH:
            raise LgpError(f"{label} is nested more than {MOST_DEPTH} levels deep, which no robot needs.")
        if count > MOST_ELEMENTS:
            raise LgpError(f"{label} has more than {MOST_ELEMENTS} elements. Is it the right file?")
        # A plain URDF may keep a `$(find ...)` in the path of a mesh.
        numbers = " ".join(value for name, value in attributes.items() if name != "filename")
        macros |= tag.startswith("xacro:") or bool(re.search(r"\$\{|\$\(arg ", numbers))

    def end(_: str) -> None:
        nonlocal depth
        depth -= 1

    def declaration(*_: Any) -> None:
        raise LgpError(f"{label} declares XML entities or defaults, which are not read. Remove its DOCTYPE.")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = declaration
    try:
        parser.Parse(text, True)
    except (expat.ExpatError, ValueError) as error:
        raise LgpError(f"{label} is not well-formed XML: {error}.") from error
    return macros


def _expanded(path: Path) -> str:
    by_hand = f"Run `xacro {path} > robot.urdf` with any arguments that it needs, and pass that file."
    if not (xacro := shutil.which("xacro") or shutil.which("xacro", path=str(Path(sys.executable).parent))):
        raise LgpError(
            f"{path} is a xacro file, and xacro is not installed. Install it with "
            f"`sudo apt install ros-$ROS_DISTRO-xacro` or `pip install xacro`. Or, where it is: {by_hand}"
        )
    try:
        done = subprocess.run(
            [xacro, str(path.resolve())],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_XACRO_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise LgpError(f"xacro failed on {path}: {error}. {by_hand}") from error
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())[:300]
        raise LgpError(f"xacro failed on {path}: {said}. {by_hand}")
    return done.stdout.decode(errors="replace").lstrip()
