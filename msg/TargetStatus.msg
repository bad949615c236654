# The state of the person whom the robot follows.

# Values of state
uint8 NONE=0    # nobody is chosen
uint8 SEEN=1    # target/pose has them in this frame
uint8 HIDDEN=2  # unseen for at most target.coast; target/predicted_pose continues
uint8 LOST=3    # unseen for longer, or their ID has ended

std_msgs/Header header
uint64 id  # 0 if nobody is chosen
uint8 state
builtin_interfaces/Duration time_since_seen
string reason  # why they are hidden or lost
