"""Many messages of one topic, as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lgp_ros._types import Floats


class Batch(NamedTuple):
    """One topic's share of a block of messages."""

    columns: tuple[int, ...]
    values: Floats
    stamps: Floats  # zero for none
    arrivals: Floats
    places: NDArray[np.intp]  # in the block
