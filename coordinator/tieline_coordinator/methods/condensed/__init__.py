"""Barrier ALADIN: its loop, its round trips, and the rules for its steps."""
