"""From recordings to a model, and how good that model is."""

from lgp_ros.training._evaluation import Evaluation, evaluate
from lgp_ros.training._settings import Settings
from lgp_ros.training._summary import Comparison, compare, summary
from lgp_ros.training._train import train

__all__ = ["Comparison", "Evaluation", "Settings", "compare", "evaluate", "summary", "train"]
