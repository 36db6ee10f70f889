"""The cases, records and ways to run LALSuite that the benchmarks share."""
