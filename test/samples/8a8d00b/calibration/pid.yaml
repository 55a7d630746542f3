# For ROS 2 Jazzy.
# Each loop's margins are with the other loops open, and within its command's limits.
# The gains of pid_controller need an update rate of at least 50 Hz. For a lower one, give a file with its update_rate.
pid_controller:
  ros__parameters:
    gains:
      odometry_twist_twist_linear_x:
        p: 0.3086  # stable up to 1.3, if all gains rise alike; /cmd_vel:linear.x to /odometry:twist.twist.linear.x at 50 Hz, worst vertex: gain margin 4.2, phase margin 75°, delay margin 0.36 s
        i: 3.585  # stable up to 15.1, if all gains rise alike
        d: 0.0  # it would only amplify noise
        feedforward_gain: 0.0  # added to these gains, it would overshoot
      imu_angular_velocity_z:
        p: 0.1639  # stable up to 0.813, if all gains rise alike; /cmd_vel:angular.z to /imu:angular_velocity.z at 50 Hz, worst vertex: gain margin 5, phase margin 68°, delay margin 0.41 s
        i: 3.074  # stable up to 15.2, if all gains rise alike
        d: 0.0  # it would only amplify noise
        feedforward_gain: 0.0  # added to these gains, it would overshoot
