# For a webcam on a desk. People are near and large, so the network needs no closer look.
# An undetected person is still published for 1.5 s. Launch with source:=0
/**:
  ros__parameters:
    detector:
      closer_look: false
    cascade:
      coasting: all
      max_lost: 1.5
