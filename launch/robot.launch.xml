<!-- Learner and predictor beside a real driver. Neither sends a command. -->
<launch>
  <arg name="params" default="$(find-pkg-share lgp_ros)/config/robot.yaml" description="Parameter file"/>
  <arg name="namespace" default="/" description="The robot's namespace"/>
  <arg name="use_sim_time" default="false" description="Follow /clock, for a bag or a simulation"/>

  <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param from="$(var params)"/>
  </node>
  <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param from="$(var params)"/>
  </node>
</launch>
