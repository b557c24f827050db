"""The grid model: its schema, checks, files and topology."""
