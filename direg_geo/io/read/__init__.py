"""Files as lazy Datasets. Start at `stack`."""
