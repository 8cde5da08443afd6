"""Directional regularity of gridded fields."""
