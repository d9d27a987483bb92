"""From recordings to a model, and how good that model is."""

import importlib
from typing import TYPE_CHECKING, Any

from lgp_ros.training._evaluation import Evaluation, evaluate
from lgp_ros.training._settings import Settings

if TYPE_CHECKING:
    from lgp_ros.training._summary import Comparison, compare, summary
    from lgp_ros.training._train import train, update

__all__ = ["Comparison", "Evaluation", "Settings", "compare", "evaluate", "summary", "train", "update"]


def __getattr__(name: str) -> Any:
    # On first use, since these load SciPy, and the nodes that only predict need no more than `Settings`.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "_train" if name in ("train", "update") else "_summary"
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)
