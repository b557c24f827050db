"""Sparse nonlinear programs from small formulas. It knows nothing of grids."""
