"""Datasets to disk. Start at `saving`."""
