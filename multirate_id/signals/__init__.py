"""From named signals on their own clocks to samples on the control clock."""
