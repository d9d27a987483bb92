<!-- Learner and predictor beside a real driver. Neither sends a command. -->
<launch>
  <arg name="params" default="$(find-pkg-share lgp_ros)/config/robot.yaml" description="Parameter file"/>
  <arg name="namespace" default="" description="The robot's namespace"/>
  <arg name="use_sim_time" default="" description="Follow /clock, for a bag or a simulation. Empty: as in params"/>

  <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
    <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
  </node>
  <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
    <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
  </node>
</launch>
