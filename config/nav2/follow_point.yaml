# Makes Nav2's follow_point.xml tree take its goal from the tracker; see docs/follow.md.
bt_navigator:
  ros__parameters:
    goal_updater_topic: /target/pose  # For a robot in a namespace, put that before it.
