# A Jetson. Naming the back end makes a missing TensorRT an error, not a slow run on the CPU.
/**:
  ros__parameters:
    backend: tensorrt
    detector:
      precision: half
