# What a wheel holds beside the Python packages, laid out as colcon would under the venv's prefix.
cmake_minimum_required(VERSION 3.20)
project(softfly C CXX)

get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)
set(BUILD_TESTING OFF CACHE BOOL "")

add_subdirectory("${root}/src/softfly_msgs" softfly_msgs)
add_subdirectory("${root}/compat/tf2_msgs" tf2_msgs)

file(GLOB shared_folders "${root}/src/*/config" "${root}/src/*/urdf")
foreach(folder IN LISTS shared_folders)
  cmake_path(GET folder PARENT_PATH package_folder)
  cmake_path(GET package_folder FILENAME package)
  install(DIRECTORY "${folder}" DESTINATION "share/${package}")
endforeach()
