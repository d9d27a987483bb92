# Copy this for your robot, and check every number: lgp_controller moves it once lgp/enable is called.
# docs/control.md lists every parameter. A list of numbers needs a decimal point in each, or in none.
/**:
  ros__parameters:
    position_topic: joint_states
    positions: ["q1", "q2"]
    input_topic: commands  # where the controller sends its commands
    inputs: ["u1", "u2"]
    # model_path: ~/.ros/lgp/robot.lgp  # without it, the model comes from a learner on lgp/model

    input_min: [-1.0, -1.0]
    input_max: [1.0, 1.0]
    safe_command: [0.0, 0.0]  # zero torque lets an arm fall, and zero pressure vents a chamber
    # inputs_are_positions: true  # for set-points, in place of safe_command
    # position_min: [-0.5, -0.5]  # plans keep a margin to these, and a measured breach stops the controller
    # position_max: [0.5, 0.5]
    # velocity_max: [2.0, 2.0]
    control_rate: 100.0

    # goal: [0.0, 0.0]  # or publish a trajectory on lgp/goal
    # gentleness: 2.0  # lower gains, for a first try
    # adapt: true  # for payloads that change
