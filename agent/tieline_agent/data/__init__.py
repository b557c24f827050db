"""The owner's data: its versions, the changes to it, its results, and what has been sent."""
