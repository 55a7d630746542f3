"""Dense models: every entry of A, B, C and D is free. Start at `stages`."""
