# A TurtleBot3 on Jazzy or later, where cmd_vel is TwistStamped. On Humble it is Twist: write
# "cmd_vel:linear.x" and "cmd_vel:angular.z". Every setting is in docs/settings.md.
/**:
  ros__parameters:
    inputs: ["cmd_vel:twist.linear.x", "cmd_vel:twist.angular.z"]
    # The gyro sees wheel slip, which the odometry's yaw rate does not.
    outputs: ["odom:twist.twist.linear.x", "imu:angular_velocity.z"]
    control_rate: 50.0  # the sensors come at about 20 Hz, with jitter
    window: 90.0
    identify_period: 5.0
    nonlinear: true     # its yaw rate is ramped, which a linear model takes for a higher gain
    min_fit: 30.0       # the odometry's speed is noisy, which lowers any model's FIT

    # A Burger reaches 0.22 m/s and 2.84 rad/s; these swings need little room.
    amplitude: [0.1, 0.8]
    rate_limit: [1.0, 6.0]
    band: [0.1, 1.0]
    duration: 40.0
    publish_rate: 20.0
    watch: ["odom", "imu"]

    # The controller drives the robot to the twist on `reference`, and only when it is started.
    min_command: [-0.22, -2.84]
    max_command: [0.22, 2.84]
    output_drift: 0.5  # lets the estimate, and so the controller, follow a steady disturbance
