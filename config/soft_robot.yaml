# A pneumatic soft segment whose tip is tracked by motion capture. Copy this for your robot.
# The learner, the predictor and `lgp train --config` all read it. See docs/nodes.md for every parameter.
/**:
  ros__parameters:
    position_topic: tip_pose  # PoseStamped or TransformStamped, in a frame at the segment's base
    # base: base_pose  # the base's own pose topic, if the tip comes in the frame of the room
    coordinates: curvature
    positions: ["dx", "dy", "dl"]
    axes: ["z"]  # along the straight segment
    segment_length: 0.12
    segment_radius: 0.02

    input_topic: pressures
    inputs: ["p1", "p2", "p3"]
    model_path: ~/.ros/lgp/soft_robot.lgp

# Only for simulation.launch.xml.
/**/lgp_simulator:
  ros__parameters:
    plant: soft_segment
    excite: true
    amplitude: 0.9
    noise: 0.000002
