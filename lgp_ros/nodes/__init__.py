"""The ROS 2 nodes. Only they and `lgp_ros.harness` need rclpy."""

import importlib
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgp_ros._ros import why_no_ros

if TYPE_CHECKING:
    from lgp_ros.nodes.common._guarded_node import GuardedNode, Stop
    from lgp_ros.nodes.common._model_client import ModelClient

# An executable imports this package long before its main() runs, and should not end in a traceback meanwhile.
_EXECUTABLES = ("lgp_controller", "lgp_excite", "lgp_learner", "lgp_mppi", "lgp_predictor", "lgp_simulator")
_is_executable = Path(sys.argv[0]).name in _EXECUTABLES
PARENT = os.getppid()  # now, since it may end during the slow imports
if _is_executable:
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    # Before NumPy loads. On a busy computer, BLAS's threads wait for each other far longer than they work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
if _reason := why_no_ros():
    if _is_executable:
        print(_reason, file=sys.stderr)
        sys.exit(2)
    raise ImportError(_reason)

__all__ = ["GuardedNode", "ModelClient", "Stop"]
_HOMES = {"GuardedNode": "_guarded_node", "ModelClient": "_model_client", "Stop": "_guarded_node"}


def __getattr__(name: str) -> Any:
    # Imported on first use, because they load the model and the simulator does without.
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.common.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
