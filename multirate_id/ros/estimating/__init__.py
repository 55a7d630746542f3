"""The parts of the `estimator` node."""
