<!-- A simulated pendulum, a learner and the sampling planner. No model is kept between runs. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="params" default="$(find-pkg-share lgp_ros)/config/swing_up.yaml" description="Parameter file"/>
    <arg name="namespace" default="sim" description="Keeps the commands away from a real robot's topics"/>

    <node pkg="lgp_ros" exec="lgp_simulator" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="swing_up"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value=""/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>  <!-- Humble knows only this one -->
    </node>
    <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="swing_up"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value=""/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>
    </node>
    <node pkg="lgp_ros" exec="lgp_mppi" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="swing_up"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value=""/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>
    </node>
  </group>
</launch>
