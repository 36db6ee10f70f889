"""The paper's formulas and their refits, and a surface that assumes no formula."""
