"""Many files as one Dataset."""
