"""The logs of flight controllers and of FRC robots, read by their makers' libraries."""
