# A small computer without a GPU: a smaller input, and cores left for the rest of the robot.
/**:
  ros__parameters:
    backend: openvino
    detector:
      threads: 2
      input_scale: 0.8
