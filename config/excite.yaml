# Copy this for your robot, and check every number: lgp_excite moves it once lgp/excite is called.
# The learner and the controller can read the same file. See docs/your-robot.md.
# For an arm behind ros2_control, start from arm_trajectory.yaml or arm_forward.yaml instead.
# A list of numbers needs a decimal point in each, or in none.
/**:
  ros__parameters:
    position_topic: joint_states
    positions: ["q1", "q2"]
    input_topic: commands  # or one Float64 topic for each input: q1/command,q2/command
    inputs: ["u1", "u2"]

    input_min: [-1.0, -1.0]
    input_max: [1.0, 1.0]
    # input_rate_max: [50.0, 50.0]  # per second
    position_min: [-0.5, -0.5]  # -.inf and .inf for a joint that may turn freely
    position_max: [0.5, 0.5]
    # velocity_max: [2.0, 2.0]

    # Torques or pressures: the robot must rest within its limits under this command.
    safe_command: [0.0, 0.0]
    # Set-points: remove safe_command, and the robot starts and stops where it is.
    # inputs_are_positions: true

    excite_frequency: 2.5  # Hz, a little above the quickest swing
