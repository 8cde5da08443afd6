"""The default smoother: a Wiener filter on tiles, with the patterns that replicates share."""
