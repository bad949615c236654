# Nav2's collision monitor stops for people. Merge this into your Nav2 parameters; see docs/avoid.md.
# On Humble, merge collision_monitor_humble.yaml after it.
collision_monitor:
  ros__parameters:
    base_frame_id: base_footprint  # Heights count from this frame, so it must be on the floor.
    odom_frame_id: odom
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: cmd_vel
    # From Jazzy on, the robot stops when the newest cloud is this old. Humble ignores the source.
    source_timeout: 1.0
    polygons: ["PeopleStop"]  # Keep your own polygons in this list.
    PeopleStop:
      type: circle
      radius: 0.7  # The robot's radius, its braking distance, and some room.
      action_type: stop
      min_points: 4  # Humble reads max_points instead, whose default of 3 means the same.
      # Only people, so that walls inside the circle do not stop the robot. Humble lacks this key.
      sources_names: ["people"]
    observation_sources: ["people"]  # Keep your own sources in this list.
    people:
      type: pointcloud
      topic: tracks/cloud
      min_height: 0.05
      max_height: 0.5
      enabled: true
