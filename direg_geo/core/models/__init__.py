"""The models of the variogram."""
