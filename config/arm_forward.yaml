# An arm behind ros2_control's forward_command_controller, on position interfaces.
# Copy this, and check every name and number:
# lgp_excite and lgp_controller move the arm once they are enabled. See docs/your-robot.md.
# A list of numbers needs a decimal point in each, or in none.
/**:
  ros__parameters:
    position_topic: joint_states
    input_topic: arm_controller/commands  # `ros2 control list_controllers` shows your controller's name

    # The joints to move, in any order, and the same in both lists. The controller's other joints are held.
    positions: ["shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3"]
    inputs: ["shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3"]
    inputs_are_positions: true

    # In rad and rad/s. The arm must start inside this box, and be free of collisions everywhere in it.
    position_min: [-0.5, -1.7, 0.8, -2.0, -1.7, -0.5]
    position_max: [0.5, -0.7, 1.8, -1.0, -0.7, 0.5]
    velocity_max: 1.0

    model_path: ~/.ros/lgp/robot.lgp
    # shape: separate  # trains much sooner, if the servos are stiff enough for each joint to move on its own

    # On effort or velocity interfaces, remove inputs_are_positions and set these. With efforts, name all of
    # the controller's joints, and let the driver compensate gravity, or the safe command drops the arm.
    # input_min: -5.0
    # input_max: 5.0
    # input_rate_max: 100.0
    # safe_command: 0.0
