"""Text files and SQLite."""
