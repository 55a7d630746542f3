"""`multirate-id calibrate`, on simulated bases and on public recordings."""
