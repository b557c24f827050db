"""The regional model and the agent's half of each method. No HTTP and no storage."""
