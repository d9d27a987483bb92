"""The `lgp` command."""

from lgp_ros.cli._main import main

__all__ = ["main"]
