# How near people are to the robot, and how fast it may drive.

std_msgs/Header header     # the image's stamp, and the frame from which distances count
uint64 id                  # of the nearest person; 0 if there is nobody
float64 distance           # m along the floor to that person; infinite if there is nobody, NaN while blind
float64 time_to_collision  # s until anyone is within proximity.stop_distance; infinite if never, NaN while blind
float64 speed_factor       # 0 to 1: the share of its top speed at which the robot may drive
bool blind                 # people may be there unnoticed, so speed_factor is at its lowest
