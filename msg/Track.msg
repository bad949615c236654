# One person in one frame.

# Values of state
uint8 TRACKED=0
uint8 COASTING=1

# Values of range_source
uint8 NONE=0
uint8 DEPTH=1
uint8 GROUND_PLANE=2
uint8 HEIGHT_PRIOR=3
uint8 NETWORK=4
uint8 LIDAR=5  # with COASTING, only the lidar sees them: the pose is measured, and the box is the last one seen, moved with the camera

uint64 id        # from 1, never reused by a node
uint8 state      # TRACKED if detected in this frame, COASTING if predicted
string label     # such as person
float64 score    # 0 to 1, of the last detection

KeyLine key_line
float64 box_x       # px, left edge; the box covers the whole body and may reach past the image
float64 box_y       # px, top edge
float64 box_width   # px
float64 box_height  # px

builtin_interfaces/Duration age              # since the first detection
builtin_interfaces/Duration time_since_seen  # since the last detection; zero while TRACKED

# The rest is in the frame that TrackArray names in pose_frame_id.
uint8 range_source                       # NONE without a calibration: the rest is then zero, with variances of 1e6
geometry_msgs/PoseWithCovariance pose    # m, the body's centre; its z is up and its x the way the person last walked
geometry_msgs/TwistWithCovariance twist  # m/s; the angular part is not estimated
geometry_msgs/Vector3 size               # m, along the pose's axes: depth, width, height
