"""The agent's half of a run with outages: listing, checking by power flow, and reporting."""
