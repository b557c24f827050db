"""The agent's half of `condensed`."""
