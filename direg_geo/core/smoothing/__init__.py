"""The default smoother: a Wiener filter on overlapping tiles, with patterns shared by replicates."""
