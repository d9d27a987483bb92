<!-- The sampling planner, beside a driver. It sends nothing until lgp/enable is called. -->
<launch>
  <arg name="params" description="Parameter file with the robot's names and limits; see config/mppi.yaml"/>
  <arg name="namespace" default="/" description="The robot's namespace"/>
  <arg name="use_sim_time" default="false" description="Follow /clock, for a simulation"/>

  <node pkg="lgp_ros" exec="lgp_mppi" namespace="$(var namespace)" output="screen">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param from="$(var params)"/>
  </node>
</launch>
