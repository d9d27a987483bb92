"""Starting nodes as processes and talking to them, for the demo, the tests and the benchmarks."""

import lgp_ros.nodes  # noqa: F401  # says what to install if there is no ROS
