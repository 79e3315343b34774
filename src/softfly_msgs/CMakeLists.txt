cmake_minimum_required(VERSION 3.20)
project(softfly_msgs)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES geometry_msgs std_msgs)

# Most of the build's time would go to reading these headers again for each message.
foreach(kind c cpp introspection_cpp fastrtps_c fastrtps_cpp)
  set(target ${PROJECT_NAME}__rosidl_typesupport_${kind})
  if(TARGET ${target})
    target_precompile_headers(${target} PRIVATE <algorithm> <array> <memory> <sstream> <string> <vector>)
    if(kind MATCHES fastrtps)
      target_precompile_headers(${target} PRIVATE <fastcdr/Cdr.h>)
    endif()
  endif()
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
