"""The live page, and the same view of one run as a file."""
