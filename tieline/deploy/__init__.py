"""Files that run a set of regions in containers."""
