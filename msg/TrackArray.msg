# The people in one frame. Every processed frame gives one, even with nobody in it.

std_msgs/Header header  # the image's, unchanged
string pose_frame_id    # of the poses and twists: the fixed frame, or else the camera's optical frame
uint32 image_width      # px; 0 if detections came with no image and no camera_info
uint32 image_height     # px
Track[] tracks
