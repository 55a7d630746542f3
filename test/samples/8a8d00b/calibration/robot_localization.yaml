# For ROS 2 Jazzy.
# use_control is left alone. It sharpens the twist a little, but only if the filter hears every command on cmd_vel, with the right stamped_control; if not, it loses part of each turn.
# process_noise_covariance is left alone: it must cover slip and pushes that were not recorded.
ekf_filter_node:
  ros__parameters:
    control_timeout: 0.5  # at its default of 0 every command is too old
# Not measured, or not safe:
#   ekf_filter_node acceleration_limits: the filter assumes that the speed reaches its command, and it is 0.944 times that; correct the base, or leave this input off; the filter assumes that the yaw rate reaches its command, and it is 0.949 times that; correct the base, or leave this input off.
#   ekf_filter_node acceleration_gains: the filter assumes that the speed reaches its command, and it is 0.944 times that; correct the base, or leave this input off; the filter assumes that the yaw rate reaches its command, and it is 0.949 times that; correct the base, or leave this input off.
#   ekf_filter_node deceleration_limits: the filter assumes that the speed reaches its command, and it is 0.944 times that; correct the base, or leave this input off; the filter assumes that the yaw rate reaches its command, and it is 0.949 times that; correct the base, or leave this input off.
#   ekf_filter_node deceleration_gains: the filter assumes that the speed reaches its command, and it is 0.944 times that; correct the base, or leave this input off; the filter assumes that the yaw rate reaches its command, and it is 0.949 times that; correct the base, or leave this input off.
