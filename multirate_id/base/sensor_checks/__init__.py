"""The sensors checked against one another. Start at `checkup`."""
