# The bodies in one frame, in the order of TrackArray's tracks.

std_msgs/Header header  # the image's, unchanged
string pose_frame_id    # as in TrackArray
Body[] bodies
