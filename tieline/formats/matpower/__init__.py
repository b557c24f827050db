"""MATPOWER cases. Only this folder knows their columns."""
