# A differential drive that takes Twist. Every setting is in docs/settings.md.
# Topics without a leading slash follow the node's namespace.
/**:
  ros__parameters:
    # The commands, for the identifier and the excitation alike.
    inputs: ["cmd_vel:linear.x", "cmd_vel:angular.z"]
    # Measured values, not ones that the driver computes from the command.
    outputs: ["odom:twist.twist.linear.x", "imu:angular_velocity.z"]
    control_rate: 100.0   # Hz, your controller's; left out: chosen from the measured rates
    window: 60.0          # seconds of data kept
    identify_period: 5.0  # seconds between runs
    command_timeout: 0.0  # set it if your base stops by itself when commands cease

    # The excitation moves the robot, and only when it is started.
    amplitude: [0.15, 0.5]  # m/s and rad/s
    rate_limit: [1.5, 5.0]  # per second
    band: [0.1, 3.0]        # Hz
    publish_rate: 100.0     # the control rate, as the cyclic stage needs
    duration: 30.0
    watch: ["odom", "imu"]  # stop if one falls silent

    # The controller drives the robot to the twist on `reference`, and only when it is started.
    min_command: [-0.5, -1.5]
    max_command: [0.5, 1.5]
    output_drift: 0.5  # lets the estimate, and so the controller, follow a steady disturbance
