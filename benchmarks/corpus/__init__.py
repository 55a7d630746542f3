"""Is an accepted model a true one? Public recordings and simulated plants, against their truth."""
