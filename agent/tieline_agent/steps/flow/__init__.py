"""The agent's half of a distributed power flow."""
