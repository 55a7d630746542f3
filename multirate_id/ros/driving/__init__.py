"""The parts of the nodes that move a robot."""
