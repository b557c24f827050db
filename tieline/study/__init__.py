"""What to solve: its sources, splitting and merging them, and the files of its result."""
