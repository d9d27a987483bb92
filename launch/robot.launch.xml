<!-- Learner and predictor beside a real driver. Neither sends a command. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="params" default="$(find-pkg-share lgp_ros)/config/robot.yaml" description="Parameter file"/>
    <arg name="namespace" default="" description="The robot's namespace"/>
    <arg name="use_sim_time" default="" description="Follow /clock, for a bag or a simulation. Empty: as in params"/>

    <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="robot"/>
    </node>
    <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="robot"/>
    </node>
  </group>
</launch>
