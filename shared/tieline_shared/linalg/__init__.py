"""Arrays, sparse patterns, and the solvers that agents and coordinator both use."""
