<!-- Simulator, learner and predictor. With config/soft_robot.yaml as params, the plant is the soft segment. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="params" default="$(find-pkg-share lgp_ros)/config/simulation.yaml" description="Parameter file"/>
    <arg name="namespace" default="sim" description="Keeps the excitation away from a real robot's topics"/>
    <arg name="model_path" default="" description="Model file. Empty: as in params unless that is a real robot's, else ~/.ros/lgp/simulation.lgp"/>

    <node pkg="lgp_ros" exec="lgp_simulator" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="simulation"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value="~/.ros/lgp/simulation.lgp"/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>  <!-- Humble knows only this one -->
    </node>
    <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_MODEL_PATH" value="$(var model_path)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="simulation"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value="~/.ros/lgp/simulation.lgp"/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>
    </node>
    <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_MODEL_PATH" value="$(var model_path)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
      <env name="LGP_LAUNCH_FILE" value="simulation"/>
      <env name="LGP_LAUNCH_SIMULATION_MODEL" value="~/.ros/lgp/simulation.lgp"/>
      <env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>
      <env name="ROS_LOCALHOST_ONLY" value="1"/>
    </node>
  </group>
</launch>
