"""A planner of your own behind the guards of lgp_controller: a PD controller for the simulated pendulum.

python examples/own_planner.py --ros-args -r __ns:=/sim --params-file config/controller.yaml
"""

import numpy as np

from lgp_ros.nodes import GuardedNode

GOAL, STIFFNESS, DAMPING = 0.1, 20.0, 2.0


class PdPlanner(GuardedNode):
    """It gets the parameters, `lgp/enable`, the limits and the checks on the positions from its base."""

    def __init__(self):
        super().__init__("pd_planner")

    def drive(self, now, measured):
        if measured is None:  # just after a gap in the positions
            self.send(self.commander.safe)
            return
        before, positions = measured.positions_at(measured.time[-1] - np.array([0.04, 0]))
        self.send(STIFFNESS * (GOAL - positions) - DAMPING * (positions - before) / 0.04)


if __name__ == "__main__":
    PdPlanner.main()
