"""The agent's half of `aladin`: exact local solves and sparse derivatives."""
