"""Agents that dial in: invitations, credentials and the long poll. Any service can take them."""
