# The nodes of `scripts/demo --calibrate`, in a namespace of their own, away from any real robot.
/**:
  ros__parameters:
    robot_radius: 0.4  # covers each of the simulated robots
    watch_timeout: 2.0  # the simulation shares the computer
