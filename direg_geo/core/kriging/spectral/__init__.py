"""Kriging of observed cells in the Fourier domain: a Wiener filter on tapered tiles."""
