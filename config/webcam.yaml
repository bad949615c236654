# A webcam on a desk: a few people, near and large, so a small input is enough. Launch with source:=0
/**:
  ros__parameters:
    detector:
      input_scale: 0.6
    cascade:
      coasting: all
      max_lost: 1.5
