"""From xarray to plain stacks, and back to labelled results."""
