"""Lag vectors with their sums and counts in; parameters, errors and tests out."""
