<!-- Simulator, learner and predictor. With config/soft_robot.yaml as params, the plant is the soft segment. -->
<launch>
  <arg name="params" default="$(find-pkg-share lgp_ros)/config/simulation.yaml" description="Parameter file"/>
  <arg name="namespace" default="sim" description="Keeps the excitation away from a real robot's topics"/>
  <arg name="model_path" default="~/.ros/lgp/simulation.lgp" description="Model file"/>

  <set_env name="ROS_AUTOMATIC_DISCOVERY_RANGE" value="LOCALHOST"/>

  <node pkg="lgp_ros" exec="lgp_simulator" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
  </node>
  <node pkg="lgp_ros" exec="lgp_learner" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
    <param name="model_path" value="$(var model_path)"/>
  </node>
  <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
    <param from="$(var params)"/>
  </node>
</launch>
