# A simulated double pendulum that excites itself. Call lgp/retrain after half a minute.
/**:
  ros__parameters:
    positions: ["q1", "q2"]
    inputs: ["u1", "u2"]
    inputs_are_forces: ["q1", "q2"]

/**/lgp_simulator:
  ros__parameters:
    plant: pendulum
    links: 2
    excite: true
    noise: 0.0001
