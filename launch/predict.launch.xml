<!-- Prediction only, from a model trained earlier. Names and topics come from the model. -->
<launch>
  <group>  <!-- keeps the arguments from leaking into a parent launch file -->
    <arg name="model_path" description="Model file"/>
    <arg name="params" default="$(find-pkg-share lgp_ros)/config/predict.yaml" description="Parameter file"/>
    <arg name="namespace" default="" description="The robot's namespace"/>
    <arg name="use_sim_time" default="" description="Follow /clock, for a bag or a simulation. Empty: as in params"/>

    <node pkg="lgp_ros" exec="lgp_predictor" namespace="$(var namespace)" output="screen">
      <param from="$(var params)"/>
      <env name="LGP_LAUNCH_PARAMS" value="$(var params)"/>
      <env name="LGP_LAUNCH_USE_SIM_TIME" value="$(var use_sim_time)"/>
      <env name="LGP_LAUNCH_MODEL_PATH" value="$(var model_path)"/>
      <env name="LGP_LAUNCH_NAMESPACE" value="$(var namespace)"/>
    </node>
  </group>
</launch>
