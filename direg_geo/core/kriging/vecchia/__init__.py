"""Kriging of missing cells from coarse to fine, in the approximation of Vecchia (1988)."""
