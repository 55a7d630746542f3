# For ROS 2 Jazzy.
# The dimensions assume that the robot was recorded with this very file.
base_controller:
  ros__parameters:
    linear:
      x:
        max_velocity: 0.2888  # 0.2888 (0.2879 to 0.2897), top speed
        min_velocity: -0.2888  # -0.2888 (-0.2897 to -0.2879), top speed in the negative direction
        max_acceleration: 0.8591  # 0.86 (0.81 to 0.91), fastest rise of the speed
        max_deceleration: -0.8955  # -0.85 (-0.90 to -0.80), fastest fall of the speed
        max_acceleration_reverse: -0.8591  # -0.86 (-0.91 to -0.81), fastest rise of the speed
        max_deceleration_reverse: 0.8955  # 0.85 (0.80 to 0.90), fastest fall of the speed
    angular:
      z:
        max_velocity: 2.453  # 2.45 (2.44 to 2.46), top yaw rate
        min_velocity: -2.453  # -2.45 (-2.46 to -2.44), top yaw rate in the negative direction
        max_acceleration: 7.157  # 7.2 (6.8 to 7.5), fastest rise of the yaw rate
        max_deceleration: -7.537  # -7.2 (-7.5 to -6.8), fastest fall of the yaw rate
        max_acceleration_reverse: -7.157  # -7.2 (-7.5 to -6.8), fastest rise of the yaw rate
        max_deceleration_reverse: 7.537  # 7.2 (6.8 to 7.5), fastest fall of the yaw rate
    left_wheel_radius_multiplier: 0.9436  # 0.944 (0.935 to 0.952), from the true distance and veer
    right_wheel_radius_multiplier: 0.9436  # 0.944 (0.935 to 0.952), from the true distance and veer
    twist_covariance_diagonal: [0.0003618, 0.0, 0.0, 0.0, 0.0, 0.000985]  # covers the drift that was seen in vx, as 0.019 a sample; covers the drift that was seen in wz, as 0.031 a sample
# Left as it is:
#   base_controller wheel_separation_multiplier: it is right within a factor of 0.984 to 1.
