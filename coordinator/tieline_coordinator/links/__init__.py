"""Reaching the agents."""
