"""The owner's data: its versions, the changes to it, and its results."""
