"""Whether a calibration claims only what its recording shows. It needs no known robot."""
