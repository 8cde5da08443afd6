"""Grids, the ground metric, windows and sets of lags."""
