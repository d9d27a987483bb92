# A simulated pendulum that needs 19.6 N m to be held level, and a planner that may use half of that.
# docs/planners.md has the steps from excitation to swing-up.
/**:
  ros__parameters:
    positions: ["q1"]
    inputs: ["u1"]
    periodic: ["q1"]
    inputs_are_forces: ["q1"]

/**/lgp_simulator:
  ros__parameters:
    plant: pendulum
    links: 1
    excite: true
    amplitude: 2.5  # enough to throw it over the top now and then
    noise: 0.001

/**/lgp_mppi:
  ros__parameters:
    goal: [3.14159265]
    input_min: [-9.81]
    input_max: [9.81]
    safe_command: [0.0]
    plan_horizon: 1.5
    # Simulator, learner and planner share one computer, which may be a small or a busy one.
    control_rate: 25.0
    max_state_age: 0.5
