<!-- Learner and predictor for a soft segment under motion capture. Neither sends a command. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="params" default="$(find-pkg-share lgp_ros)/config/soft_robot.yaml" description="Parameter file"/>
    <arg name="namespace" default="" description="The robot's namespace"/>
    <arg name="use_sim_time" default="" description="Follow /clock, for a bag or a simulation. Empty: as in params"/>

    <include file="$(find-pkg-share lgp_ros)/launch/robot.launch.xml">
      <arg name="params" value="$(var params)"/>
      <arg name="namespace" value="$(var namespace)"/>
      <arg name="use_sim_time" value="$(var use_sim_time)"/>
    </include>
  </group>
</launch>
