"""Kriging: the two solvers, and the drift, patterns, simulation and bounds that they share."""
