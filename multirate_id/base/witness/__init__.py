"""Lidars, poses and GPS receivers, which see the body move without its wheels."""
