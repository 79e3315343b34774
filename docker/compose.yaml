# docker compose -f docker/compose.yaml run --rm --build sim     (or: tests)
name: softfly

x-softfly: &softfly
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      - DISTRO
      - PIP_EXTRA_INDEX_URL
  init: true
  network_mode: none  # loopback only, so a simulation cannot reach a robot
  shm_size: 512mb     # Fast DDS talks through shared memory

services:
  sim:
    <<: *softfly
    command: ["ros2", "launch", "softfly_bringup", "sim.launch.py", "rviz:=true"]
    environment:
      - DISPLAY
      - LIBGL_ALWAYS_SOFTWARE=1
      - QT_X11_NO_MITSHM=1
    volumes:
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
      - ../runs:/softfly/runs
      - cache:/root/.cache/softfly

  tests:
    <<: *softfly
    command: ["pytest"]

volumes:
  cache:
