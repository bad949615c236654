# Plain ROS 2, with the network on the CPU. This file is linted, but has NEVER BEEN BUILT.
# From the repository's root (docs/platforms.md says how to run it):
#   docker build -f docker/ros.Dockerfile --build-arg DISTRO=jazzy -t line-tracker .
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base

COPY . /ws/src/line_tracker_ros
RUN PIP_NO_CACHE_DIR=1 /ws/src/line_tracker_ros/scripts/install /ws \
    && rm -rf /ws/build /ws/log /var/lib/apt/lists/* \
    && install -d -m 1777 /cache

# Fast DDS's shared memory works only within one user, so run the image with --user. That user has
# no home in the image, and writes its logs and caches to /cache.
ENV HOME=/cache XDG_CACHE_HOME=/cache
USER 1000:1000
ENTRYPOINT ["/ws/src/line_tracker_ros/docker/entrypoint.sh"]
CMD ["ros2", "launch", "line_tracker_ros", "tracker.launch.py"]
