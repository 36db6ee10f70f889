"""A site's settings, and Dask workers in its batch jobs."""
