"""Channel models: a few physical parameters per output. Start at `stages`."""
