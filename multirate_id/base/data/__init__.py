"""A base's recorded signals, scans and frames, and which role each plays."""
