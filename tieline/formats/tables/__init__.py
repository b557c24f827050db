"""The CSV tables of a partition and of an operator's ties."""
