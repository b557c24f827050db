"""A power flow at the set points: its slacks, its steps, and what it has to say."""
