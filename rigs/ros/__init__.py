"""Simulated robots on real DDS topics."""
