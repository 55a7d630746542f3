"""Accuracy, uncertainty and speed on simulated plants."""
