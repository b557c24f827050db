"""Starting points, which every method shares."""
