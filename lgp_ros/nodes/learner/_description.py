"""The setting `urdf` in the learner: a file, the XML itself, or a topic such as `robot_description`."""

import dataclasses
import os
import re

from rclpy.node import Node
from std_msgs.msg import String

from lgp_ros.nodes.common._inbox import CONNECT_PERIOD, Inbox
from lgp_ros.nodes.common._node import every
from lgp_ros.training import Settings
from lgp_ros.urdf import is_xml, read_urdf


class Description:
    """A file is read at the start, so that a bad one is refused then, and not after the robot has moved."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._settings, self._inbox = settings, None
        if re.fullmatch(
            r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", settings.urdf, re.ASCII
        ) and not os.path.isfile(os.path.expanduser(settings.urdf)):
            self._settings = dataclasses.replace(settings, urdf="")
            self._inbox = Inbox(node, settings.urdf, String, depth=1, latched=True, callback=self._receive)
            every(node, CONNECT_PERIOD, self._inbox.connect)
        elif settings.urdf:
            read_urdf(settings.urdf)

    @property
    def settings(self) -> Settings:
        """With the topic's newest XML in place of its name."""
        return self._settings

    def problem(self) -> str:
        """Why a training would lack the URDF, if so."""
        if self._inbox is None or self._settings.urdf:
            return ""
        return f"No URDF has come on {self._inbox.topic}. {self._inbox.problem(may_pause=True)}".strip()

    def _receive(self, message: String) -> None:
        # Any other text would be taken for a path.
        self._settings = dataclasses.replace(self._settings, urdf=message.data * is_xml(message.data))
