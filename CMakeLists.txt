cmake_minimum_required(VERSION 3.16)
project(line_tracker_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

set(messages msg/KeyLine.msg msg/Track.msg msg/TrackArray.msg msg/Keypoint.msg msg/Body.msg
  msg/BodyArray.msg msg/Proximity.msg msg/TargetStatus.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generator owns the Python package of this name and its __init__.py, and a second
# ament_python_install_package would clash with it. So the code is installed beside its files.
set(python_dir ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
file(GLOB_RECURSE code RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/${PROJECT_NAME} CONFIGURE_DEPENDS
  ${PROJECT_NAME}/*.py ${PROJECT_NAME}/*.typed ${PROJECT_NAME}/*.onnx
  ${PROJECT_NAME}/*.npz)
list(REMOVE_ITEM code __init__.py)
foreach(file ${code})
  get_filename_component(folder ${file} DIRECTORY)
  install(FILES ${PROJECT_NAME}/${file} DESTINATION ${python_dir}/${folder})
endforeach()
install(FILES ${messages} package.xml DESTINATION ${python_dir}/interfaces)

# The executables name the Python that the messages were built for, which may be a venv's.
find_package(Python3 REQUIRED COMPONENTS Interpreter)
function(add_python_executable name module destination)
  set(script ${CMAKE_CURRENT_BINARY_DIR}/staged/${name})
  file(WRITE ${script} "#!${Python3_EXECUTABLE}\nimport sys\n\n"
    "from ${PROJECT_NAME}.${module} import main\n\nsys.exit(main())\n")
  # With --symlink-install the staged file itself is run, so it needs the permission.
  file(COPY ${script} DESTINATION ${CMAKE_CURRENT_BINARY_DIR}/executables FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()
add_python_executable(tracker_node ros.tracker_node lib/${PROJECT_NAME})
add_python_executable(player_node ros.player_node lib/${PROJECT_NAME})
add_python_executable(merge_node ros.merge_node lib/${PROJECT_NAME})
add_python_executable(line-tracker cli bin)

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Run from the build's parent, so that the installed package is tested and not the checkout.
  ament_add_pytest_test(nodes test/ros TIMEOUT 900 WORKING_DIRECTORY ${CMAKE_BINARY_DIR}/..)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
