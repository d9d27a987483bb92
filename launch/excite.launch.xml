<!-- Moves a robot to collect data, beside its driver. It sends nothing until lgp/excite is called. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="params" description="Parameter file with the robot's names and limits; see config/excite.yaml"/>
    <arg name="namespace" default="" description="The robot's namespace"/>
    <arg name="use_sim_time" default="" description="Follow /clock, for a simulation. Empty: as in params"/>

    <node pkg="lgp_ros" exec="lgp_excite" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
    </node>
  </group>
</launch>
