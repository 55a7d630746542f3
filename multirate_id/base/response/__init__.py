"""The body's response to its commands, and its figures. Start at `dynamics`."""
