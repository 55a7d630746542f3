"""One Kalman filter for all of a base's sensors. docs/method.md has the mathematics."""
