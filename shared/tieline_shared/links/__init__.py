"""Reaching agents, as a coordinator or as their parent."""
