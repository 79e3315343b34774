# SoftFly on the official ROS 2 image, with rviz2. Build it from the root of the checkout:
#   docker build -f docker/Dockerfile -t softfly .
ARG DISTRO=jazzy
FROM ros:${DISTRO}-ros-base

WORKDIR /softfly

# The manifests alone, so that a change to the sources keeps this layer.
COPY src/softfly_msgs/package.xml src/softfly_msgs/
COPY src/softfly_description/package.xml src/softfly_description/
COPY src/softfly_control/package.xml src/softfly_control/
COPY src/softfly_bags/package.xml src/softfly_bags/
COPY src/softfly_rtmpc_expert/package.xml src/softfly_rtmpc_expert/
COPY src/softfly_sim/package.xml src/softfly_sim/
COPY src/softfly_training/package.xml src/softfly_training/
COPY src/softfly_bringup/package.xml src/softfly_bringup/
COPY src/softfly_cli/package.xml src/softfly_cli/
RUN export DEBIAN_FRONTEND=noninteractive \
 && apt-get update \
 && apt-get install -y --no-install-recommends build-essential python3-venv \
 && rosdep update --rosdistro "$ROS_DISTRO" \
 && rosdep install -y --from-paths src --ignore-src --rosdistro "$ROS_DISTRO" \
 && rm -rf /var/lib/apt/lists/*

# PyTorch's index of CPU builds, if given, saves several GB of CUDA libraries.
ARG PIP_EXTRA_INDEX_URL
COPY . .
RUN --mount=type=cache,target=/root/.cache/pip /ros_entrypoint.sh scripts/run softfly --help

# Reaching other machines is the user's explicit choice.
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
ENTRYPOINT ["/ros_entrypoint.sh", "/softfly/scripts/run"]
CMD ["softfly", "demo"]
