<!-- A simulated pendulum, a learner and the sampling planner. No model is kept between runs. -->
<launch>
  <arg name="params" default="$(find-pkg-share lgp_ros)/config/swing_up.yaml" description="Parameter file"/>
  <arg name="namespace" default="sim" description="Keeps the commands away from a real robot's topics"/>

  <set_env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
  <set_env name="ROS_LOCALHOST_ONLY" value="1"/>  <!-- Humble knows only this one -->

  <node pkg="lgp_ros" exec="lgp_simulator" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
  </node>
  <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
    <env name="LGP_LAUNCH_SIMULATION_MODEL" value=""/>
  </node>
  <node pkg="lgp_ros" exec="lgp_mppi" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
    <env name="LGP_LAUNCH_SIMULATION_MODEL" value=""/>
  </node>
</launch>
