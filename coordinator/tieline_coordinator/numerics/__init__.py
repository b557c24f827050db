"""The methods and what they share. No HTTP and no storage."""
