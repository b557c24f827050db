"""CSV tables, as spreadsheets write them, and the profile table."""
