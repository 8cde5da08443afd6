"""Places that lie on no grid: where they are, which pairs of them count, and windows over them."""
