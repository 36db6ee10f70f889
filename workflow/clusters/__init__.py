"""Where tasks run: local cores, a batch system, or a cluster that is already there."""
