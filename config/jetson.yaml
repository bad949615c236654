# For a Jetson. The back end is named, so the node stops with an error if TensorRT does not work.
# With `auto`, it would fall back to the CPU and run slowly.
# docs/jetson.md estimates the model's time on an Orin Nano.
/**:
  ros__parameters:
    backend: tensorrt
    model: linenet-accurate
    detector:
      precision: half
