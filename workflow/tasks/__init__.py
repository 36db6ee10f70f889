"""What workers run, and the graph that joins it."""
