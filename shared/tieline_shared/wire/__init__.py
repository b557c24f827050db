"""The protocol between the coordinator and its agents."""
