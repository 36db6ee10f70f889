"""The paper's formulas, and fitting them."""
