"""Robust model predictive control, and a path follower on it. Start at `mpc`."""
