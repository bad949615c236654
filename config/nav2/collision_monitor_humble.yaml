# What differs on Humble. Merge this after collision_monitor.yaml; see docs/avoid.md.
# Humble's bring-up has no cmd_vel_smoothed: its smoother and its behaviours both write cmd_vel.
# So the monitor reads cmd_vel, and the robot's base must listen on cmd_vel_safe instead.
collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel
    cmd_vel_out_topic: cmd_vel_safe
