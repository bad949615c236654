# For a RealSense camera. Start its driver with align_depth.enable:=true, and with
# FASTRTPS_DEFAULT_PROFILES_FILE naming fastdds.xml in this folder, or raw frames may be lost.
# Start the tracker with
#   image_topic:=/camera/camera/color/image_raw
#   depth_topic:=/camera/camera/aligned_depth_to_color/image_raw
/**:
  ros__parameters:
    spatial:
      max_depth_offset: 0.04  # Aligning also makes the driver sync the two, so a frame is ample.
      # fixed_frame: odom     # Set this if the robot moves.
