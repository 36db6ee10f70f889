"""The planner: which segments and maxima give the deepest search within a budget."""
