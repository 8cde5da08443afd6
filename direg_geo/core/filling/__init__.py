"""Krige missing cells from coarse to fine, under nested ellipses and the patterns of replicates."""
