"""Files to named columns, and their times."""
