# JetPack 6 with ROS 2 Humble. This file is linted, but has NEVER BEEN BUILT.
# On the Jetson, from the repository's root (docs/jetson.md says how to run it):
#   docker build -f docker/jetpack6.Dockerfile -t line-tracker .
# NVIDIA has no image for each patch release: r36.3.0 is for JetPack 6.0, r36.4.0 for 6.1 and 6.2.
ARG L4T=r36.4.0
FROM nvcr.io/nvidia/l4t-jetpack:${L4T}

ARG DEBIAN_FRONTEND=noninteractive
ARG ROS_APT_SOURCE=1.1.0
ENV LANG=C.UTF-8 ROS_DISTRO=humble

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && curl -fsSL -o /tmp/ros2-apt-source.deb \
        "https://github.com/ros-infrastructure/ros-apt-source/releases/download/${ROS_APT_SOURCE}/ros2-apt-source_${ROS_APT_SOURCE}.jammy_all.deb" \
    && dpkg -i /tmp/ros2-apt-source.deb \
    && apt-get update \
    && apt-get install -y --no-install-recommends python3-libnvinfer ros-humble-ros-base \
    && rm -rf /tmp/ros2-apt-source.deb /var/lib/apt/lists/*

COPY . /ws/src/line_tracker_ros
RUN PIP_NO_CACHE_DIR=1 /ws/src/line_tracker_ros/scripts/install /ws \
    && rm -rf /ws/build /ws/log /var/lib/apt/lists/* \
    && install -d -m 1777 /cache

# Fast DDS's shared memory works only within one user, so run the image with --user. That user
# writes to /cache. Mount a volume there to keep TensorRT's engines, which take minutes to build.
ENV HOME=/cache XDG_CACHE_HOME=/cache
VOLUME /cache
USER 1000:1000
ENTRYPOINT ["/ws/src/line_tracker_ros/docker/entrypoint.sh"]
CMD ["ros2", "launch", "line_tracker_ros", "tracker.launch.py", "params_file:=jetson"]
