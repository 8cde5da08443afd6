"""Sums of squared increments, and their counts, for any set of lags."""
