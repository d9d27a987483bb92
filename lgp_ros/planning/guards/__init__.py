"""What stops a node that commands a robot. None of it needs ROS."""
