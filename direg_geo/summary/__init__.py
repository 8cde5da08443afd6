"""Results in words, for the commands and for notebooks."""
