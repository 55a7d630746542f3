"""Models of the public recordings."""
