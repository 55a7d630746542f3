cmake_minimum_required(VERSION 3.16)
project(multirate_id)

find_package(action_msgs REQUIRED)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/BaseModel.msg msg/Figure.msg msg/Remark.msg
  msg/CommandLimits.msg msg/LimitedModel.msg msg/OutputEstimate.msg msg/PolytopeModel.msg
  msg/SensorChannel.msg msg/SensorState.msg msg/SensorStates.msg
  msg/StateEstimate.msg msg/StateSpaceModel.msg msg/Vertex.msg action/Calibrate.action
  DEPENDENCIES action_msgs builtin_interfaces std_msgs)

install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

foreach(node calibration calibration_demo controller dashboard demo estimator excitation identifier
    learning_demo sim_robot)
  configure_file(cmake/node.in nodes/${node} @ONLY)
  install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/nodes/${node} DESTINATION lib/${PROJECT_NAME})
endforeach()
install(PROGRAMS examples/path_follower.py examples/robust_controller.py examples/synchronizer.py
  DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS cmake/multirate-id DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(launch_scenarios test/ros/test_launch_scenarios.py
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# ament_python_install_package would clash with the generated package of the same name. From
# Lyrical on, ament_package() installs that one, so ours must follow it to keep its __init__.py.
ament_get_python_install_dir(python_dir)
install(DIRECTORY ${PROJECT_NAME} DESTINATION ${python_dir} PATTERN "*.pyc" EXCLUDE)
