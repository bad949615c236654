# The body of one person in one frame.

# Values of posture
uint8 UNKNOWN=0
uint8 STANDING=1
uint8 SITTING=2
uint8 CROUCHING=3
uint8 LYING=4

uint64 id                     # as in Track
Keypoint[17] keypoints        # in COCO's order: nose, eyes, ears, shoulders, elbows, wrists, hips, knees, ankles; left first
uint8 posture
bool fallen                   # true from a fall until the person is up again
geometry_msgs/Vector3 facing  # the chest's direction, as a unit vector in pose_frame_id; NaN if unknown
bool left_hand_raised         # the person's own left hand is as high as their head
bool right_hand_raised
