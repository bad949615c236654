# People in Nav2's local costmap. Merge this into your Nav2 parameters; see docs/avoid.md.
local_costmap:
  local_costmap:
    ros__parameters:
      # Metres. People count only inside the map, and the stock 3 m reach 1.5 m from the robot.
      width: 8
      height: 8
      # Keep your own layers. people_layer goes after them, and before the inflation.
      plugins: ["voxel_layer", "people_layer", "inflation_layer"]
      # Give people a layer of their own: the `wipe` source would erase a lidar's marks too.
      people_layer:
        plugin: "nav2_costmap_2d::ObstacleLayer"
        enabled: true
        combination_method: 1  # The maximum, so this layer's free cells erase no other layer's.
        max_obstacle_height: 2.0
        observation_sources: people wipe
        people:
          topic: /tracks/cloud
          data_type: "PointCloud2"
          # Ranges count from here. Without it they would count from the origin of odom.
          sensor_frame: base_link
          marking: true
          clearing: false
          min_obstacle_height: 0.0
          max_obstacle_height: 2.0  # The default of 0.0 would drop every point.
          obstacle_max_range: 5.0
          observation_persistence: 0.0  # Only the newest cloud.
          expected_update_rate: 1.0  # Seconds. The controller stops after this long with no cloud.
        # Each update first frees the cells on the rays to this ring, and then marks the people.
        wipe:
          topic: /tracks/clearing
          data_type: "PointCloud2"
          sensor_frame: base_link
          marking: false
          clearing: true
          min_obstacle_height: -20.0
          max_obstacle_height: 20.0
          raytrace_max_range: 8.0
# When the controller stops for a missing cloud, the smoother repeats its last command for this long.
velocity_smoother:
  ros__parameters:
    velocity_timeout: 0.2
