"""The agent's half of each method. No HTTP and no storage."""
