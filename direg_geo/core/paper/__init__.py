"""The algorithms of Kassi and Wang (arXiv:2409.00817), as published."""
