"""The HTTP plumbing of both services."""
