"""Fixed-point filters: the arithmetic graph, its sizing, analysis and bit-true model."""
