# Copy this for your robot. The learner, the predictor and `lgp train --config` all read it.
# docs/nodes.md lists every parameter. Keep names in quotes: to ROS, a bare y or n is a boolean.
/**:
  ros__parameters:
    position_topic: joint_states
    positions: ["q1", "q2"]  # the joints to model
    input_topic: commands  # or one topic for each input: q1/command,q2/command
    inputs: ["u1", "u2"]  # a Float64MultiArray's values in order, or the joints whose effort is commanded
    model_path: ~/.ros/lgp/robot.lgp  # a second namespace gets robot@NAMESPACE.lgp

    # What you may know about the robot:
    # periodic: ["q1", "q2"]  # joints that turn fully
    # inputs_are_forces: ["q1", "q2"]  # the joint that each input drives; gives energy in joules

    retrain_period: 0.0  # train only on lgp/retrain
    rollout_rate: 10.0
    rollout_horizon: 1.0
