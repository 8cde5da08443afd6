"""Which files a path stands for, and what kind each is."""
