# Nav2's following server on target/predicted_pose, which the action's goal names; see docs/follow.md.
following_server:
  ros__parameters:
    base_frame: base_link
    fixed_frame: odom
    desired_distance: 1.5  # The server never reverses, so start it with the person further away.
    skip_orientation: true  # Face the person, whichever way they face.
    filter_coef: 0.0  # The tracker has already filtered the pose.
    # A pose counts until its stamp, the image's, is this old. It must exceed the tracker's latency.
    detection_timeout: 0.5
    # Each control cycle without a pose is a retry, and they add up over the whole goal. A short
    # occlusion costs none, since the predicted pose goes on. 1200 are one minute of being lost.
    controller_frequency: 20.0
    max_retries: 1200
    search_by_rotating: false
    controller:
      v_linear_max: 0.5
      use_collision_detection: false  # The server refuses to start with it.
