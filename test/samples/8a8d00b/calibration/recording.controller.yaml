base_controller:
  ros__parameters:
    left_wheel_names:
    - left
    right_wheel_names:
    - right
    wheel_radius: 0.036
    wheel_separation: 0.235
