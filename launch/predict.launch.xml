<!-- Prediction only, from a model trained earlier. Names and topics come from the model. -->
<launch>
  <arg name="model_path" description="Model file"/>
  <arg name="params" default="$(find-pkg-share lgp_ros)/config/predict.yaml" description="Parameter file"/>
  <arg name="namespace" default="/" description="The robot's namespace"/>
  <arg name="use_sim_time" default="false" description="Follow /clock, for a bag or a simulation"/>

  <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <param from="$(var params)"/>
    <param name="model_path" value="$(var model_path)"/>
  </node>
</launch>
