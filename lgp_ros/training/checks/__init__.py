"""Recordings that read cleanly and still cannot give a good model, and what a trained model says of itself.

A check is a function from `Evidence` to warnings. Each warning names the columns or runs, the cause, and what
to record or set. To add a check, write such a function and list it in `CHECKS`.
"""

from collections.abc import Sequence

import numpy as np

from lgp_ros.recordings import Recording
from lgp_ros.training.checks._disagreement import ineffective_inputs, standstills
from lgp_ros.training.checks._evidence import Evidence
from lgp_ros.training.checks._excitation import inputs_that_move_together, single_frequencies
from lgp_ros.training.checks._feedback import inputs_that_follow_positions
from lgp_ros.training.checks._standing import WINS, is_poor, warnings_of, winning_baseline
from lgp_ros.training.checks._units import false_periods, sign_bits
from lgp_ros.training.checks._zeros import moved_zeros

__all__ = ["WINS", "check_recordings", "is_poor", "warnings_of", "winning_baseline"]

# A fault of one tier would set off the checks of the later ones, with a wrong or a vaguer cause.
CHECKS = (
    (sign_bits,),
    (inputs_that_follow_positions, false_periods),
    (inputs_that_move_together, single_frequencies, ineffective_inputs, moved_zeros),
    (standstills,),
)


def check_recordings(recordings: Sequence[Recording], periodic: Sequence[str] = ()) -> list[str]:
    """A warning for each way in which these recordings would mislead training; none if they are sound."""
    evidence = Evidence(recordings, periodic)
    for tier in CHECKS if evidence.runs and np.isfinite(evidence.scale).any() else ():
        if warnings := [warning for check in tier for warning in check(evidence)]:
            return warnings
    return []
