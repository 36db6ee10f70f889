"""Running the jobs that lack a result, here or in a batch system."""
