"""What a mobile base is: its body's motion, each sensor's errors, and its named figures.

Start at `calibration`.
"""
