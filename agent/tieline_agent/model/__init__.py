"""A region's optimal power flow: from its data to equations, and from a point to a result."""
