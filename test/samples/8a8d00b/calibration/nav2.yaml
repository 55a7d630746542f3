# For ROS 2 Jazzy.
# These are for MPPI or DWB, with the robot's own top speeds. Give your file with --params to keep your lower limits, and to tune the controllers that you run.
controller_server:
  ros__parameters:
    FollowPath:
      vx_max: 0.3061  # 0.3061 (0.3052 to 0.3070), top speed
      vx_min: -0.3061  # -0.3061 (-0.3070 to -0.3052), top speed in the negative direction
      wz_max: 2.599  # 2.60 (2.59 to 2.61), top yaw rate
      ax_max: 4.493  # 4.5 (4.4 to 4.6), Nav2's 3, widened for the lag of the speed; no limit
      ax_min: -4.493  # -4.5 (-4.6 to -4.4), Nav2's -3, widened for the lag of the speed; no limit
      az_max: 7.841  # 7.8 (7.4 to 8.2), Nav2's 3.5, widened for the lag of the yaw rate; no limit
      open_loop: true  # plans from its own last command, and not from late odometry
      max_vel_x: 0.3061  # 0.3061 (0.3052 to 0.3070), top speed
      max_speed_xy: 0.3061  # 0.3061 (0.3052 to 0.3070), top speed
      max_vel_theta: 2.599  # 2.60 (2.59 to 2.61), top yaw rate
      acc_lim_x: 0.9104  # 0.91 (0.86 to 0.97), fastest rise of the speed
      decel_lim_x: -0.8963  # -0.90 (-0.95 to -0.85), fastest fall of the speed
      acc_lim_theta: 7.585  # 7.6 (7.2 to 8.0), fastest rise of the yaw rate
      decel_lim_theta: -7.585  # -7.6 (-8.0 to -7.2), fastest rise of the yaw rate
velocity_smoother:
  ros__parameters:
    max_velocity: [0.3061, 0.0, 2.599]  # 0.3061 (0.3052 to 0.3070), top speed; 2.60 (2.59 to 2.61), top yaw rate
    min_velocity: [-0.3061, 0.0, -2.599]  # -0.3061 (-0.3070 to -0.3052), top speed in the negative direction; -2.60 (-2.61 to -2.59), top yaw rate in the negative direction
    max_accel: [0.9104, 0.0, 7.585]  # 0.91 (0.86 to 0.97), fastest rise of the speed; 7.6 (7.2 to 8.0), fastest rise of the yaw rate
    max_decel: [-0.9491, 0.0, -7.988]  # -0.90 (-0.95 to -0.85), fastest fall of the speed; -7.6 (-8.0 to -7.2), fastest fall of the yaw rate
# Not measured, or not safe:
#   velocity_smoother deadband_velocity: ramp the speed slowly from 0; none showed in commands down to 0.00815; ramp the yaw rate slowly from 0; none showed in commands down to 0.0693.
